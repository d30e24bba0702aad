"""An asv plugin, by which `asv publish` opens the site on the main results.

The page becomes ``index.html``, and asv's own grid of benchmarks ``benchmarks.html``.
"""

import importlib.util
import itertools
import math
import re
from datetime import UTC, datetime
from functools import partial
from html import escape
from pathlib import Path

from asv.console import log
from asv.publishing import OutputPublisher
from asv.results import iter_results

from . import plots, standings

PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>sparse_sg benchmarks</title>
<link rel="icon" href="swallow.ico">
<script>if (location.hash) location.replace("benchmarks.html" + location.hash)</script>
<style>
body {{ font: 16px/1.45 system-ui, sans-serif; color: #222; max-width: 82em; margin: 1em auto;
  padding: 0 1em }}
main {{ display: grid; grid-template-columns: repeat(auto-fit, minmax(min(28em, 100%), 1fr));
  gap: 0 3em }}
#race {{ grid-column: 1 / -1 }}
img {{ width: 100% }}
small {{ color: #555 }}
</style>
<h1>sparse_sg benchmarks</h1>
<p><a href="benchmarks.html">All benchmarks, over {commits}</a> &middot;
<a href="benchmarks.html#/regressions">Regressions</a></p>
<main>{sections}</main>
</html>
"""
FIRST_TAB = r"<li[^>]*>\s*<a[^>]*>Benchmark grid"
# benchmark: (title, what it shows, how it is drawn)
PANELS = {
    "steps.track_scattered": (
        "The cost of a step",
        "One subgradient step on a truss of m bars, from a random point. The textbook tree walks "
        "from every changed leaf to the root. SciPy multiplies by the whole matrix.",
        plots.step_cost,
    ),
    "solves.track_family_time": (
        "The time to a proven gap of 1%",
        "For each family of trusses: the seconds until a design is proven to be within 1% of the "
        "lightest.",
        plots.family_times,
    ),
    "schemes.track_steps": (
        "Mirror Descent's steps",
        "The steps for each unknown, to come within 5% on the cantilever. In the Euclidean norm "
        "the scheme is told the optimum. In the energy norm it must prove the gap.",
        partial(plots.by_size, unit="steps an unknown"),
    ),
    "schemes.track_seconds": (
        "Mirror Descent's time",
        "The seconds that the same solves take. The Euclidean norm is left out beyond 10,000 bars.",
        partial(plots.by_size, unit="seconds"),
    ),
    "bare.track_seconds": (
        "A bare matrix",
        "The seconds until minimize_l1 has proven 1%, on six kinds of matrix, with no geometry.",
        partial(plots.by_size, unit="seconds", size="variables, m"),
    ),
    "sweeps.track_cliff": (
        "The sweeps",
        "One input at a time goes from the ordinary to the extreme, on 20,000 bars. A bar is the "
        "slowest solve of its sweep over the median one.",
        plots.cliffs,
    ),
    "bare.track_steps": (
        "Mirror Descent on a bare matrix",
        "Its steps for each unknown, until it has proven 2% on the same matrices.",
        partial(plots.by_size, unit="steps an unknown", size="variables, m"),
    ),
}
RACE = (
    "The race",
    "Seconds to the same gap, which an audit recomputes from each solver's forces and "
    "displacements. A hatched bar was stopped at its time limit.",
)


class FrontPage(OutputPublisher):
    name, button_label, description = "front", "Overview", "The main results"

    @classmethod
    def publish(cls, conf, repo, benchmarks, graphs, revisions):
        if importlib.util.find_spec("matplotlib") is None:
            log.warning("The front page needs matplotlib, which the extra 'bench' brings.")
            return
        site, results = Path(conf.html_dir), list(iter_results(conf.results_dir))
        results = [result for result in results if result.commit_hash in revisions]
        results.sort(key=lambda result: revisions[result.commit_hash], reverse=True)
        # asv would list a benchmark that has never run, with an empty plot.
        ran = {name for result in results for name in result.get_all_result_keys()}
        for name in set(benchmarks) - ran:
            del benchmarks[name]
        sections = [panel(name, results, site) for name in PANELS]
        sections.append(race(Path(conf.results_dir).parent / standings.FILE, site))
        count = len({result.commit_hash for result in results})
        commits = f"{count} commit" + "s" * (count != 1)
        grid, link = (site / "index.html").read_text(), '<li><a href="index.html">Overview</a></li>'
        (site / "benchmarks.html").write_text(re.sub(FIRST_TAB, rf"{link}\g<0>", grid))
        (site / "index.html").write_text(PAGE.format(commits=commits, sections="".join(sections)))


def panel(name, results, site):
    """Draw a benchmark on the newest commit that has it."""
    title, words, draw = PANELS[name]
    for result in results:
        if rows := measured(result, name):
            draw(rows).savefig(site / f"{name}.svg")
            day = datetime.fromtimestamp(result.date / 1000, UTC).date()
            source = f"Commit {result.commit_hash[:8]} of {day}, on {result.params['machine']}."
            link = f'<a href="benchmarks.html#{name}">Its history</a>'
            return section(name, title, words, f"{escape(source)} {link}")
    return section(name, title, words, missing(f"asv run --bench {name}"), drawn=False)


def measured(result, name):
    """Return a benchmark's values by their parameters, without those that failed or skipped."""
    if name not in result.get_all_result_keys():
        return {}
    axes = result.get_result_params(name)
    rows = zip(itertools.product(*axes), result.get_result_value(name, axes), strict=True)
    return {
        tuple(word.strip("'") for word in key): value
        for key, value in rows
        if value is not None and math.isfinite(value)
    }


def race(record, site):
    entries = standings.read(record)
    if not entries:
        return section("race", *RACE, missing("python benchmarks/race.py"), drawn=False)
    plots.race(standings.rows(entries)).savefig(site / "race.svg")
    commits = ", ".join(dict.fromkeys(entry.commit for entry in entries))
    return section("race", *RACE, escape(f"Measured on commit {commits}."))


def missing(command):
    return f"Not measured yet. Run <code>{command}</code>, and publish again."


def section(name, title, words, note, *, drawn=True):
    image = f'<img src="{name}.svg" alt="{title}">' * drawn
    return (
        f'<section id="{name}"><h2>{title}</h2><p>{words}</p>{image}<small>{note}</small></section>'
    )
