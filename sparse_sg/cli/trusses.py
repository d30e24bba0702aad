"""The commands for trusses."""

import argparse
from pathlib import Path
from typing import Any

from sparse_sg import truss
from sparse_sg._archive import atomic
from sparse_sg.cli.outputs import Report, answer_path, check_targets
from sparse_sg.cli.progress import progress_bar
from sparse_sg.truss.files import exports
from sparse_sg.truss.files.job import Job
from sparse_sg.truss.files.reading import is_table, read_job
from sparse_sg.truss.pictures import summary

_GAP = 1e-2
_MOST_NAMED = 8


def solve(options: argparse.Namespace) -> Report:
    """Read, solve and write."""
    job = read_job(options.file)
    problem, settings = _problem(job.problem, options), _settings(job, options)
    cleaning = _cleaning(settings.pop("clean", False), options)

    answer = answer_path(options.output, f"{_name(options.file)}.npz")
    targets = _targets([*([] if options.no_picture else ["png"]), *(options.export or [])], answer)
    history = [Path(options.history)] if options.history else []
    if not all(exports.format_for(path).is_picture for path in history):
        raise ValueError(f"--history draws a picture, so {history[0]} must be png, svg or pdf")
    checkpoint = [options.checkpoint] if options.checkpoint else []
    check_targets([answer, *targets, *history, *checkpoint], job.sources)

    with progress_bar(settings["gap"], quiet=options.quiet) as show:
        design = truss.solve(problem, **settings, callback=show, checkpoint=options.checkpoint)
    design.save(answer)
    if cleaning is not None and design.carries_loads:
        design = truss.clean(design, **cleaning)
        design.save(answer)

    lines = summary.rows(design)
    if len(design.moving_nodes):
        lines["Free to move"] = _moving(design, job)
    skipped = [path for path in targets if not exports.can_show(design, path)]
    if skipped:
        lines["Not written"] = f"{', '.join(map(str, skipped))}, for want of a truss"
    written = [path for path in targets if path not in skipped]
    for path in written:
        design.export(path)
    for path in history:
        _write_history(design, path)
    return Report(design.summary(), lines, [answer, *written, *history])


def export(options: argparse.Namespace) -> Report:
    """Write a saved design in other formats."""
    design = truss.load(options.file)
    targets = _targets(options.export, options.file)
    check_targets(targets, [options.file])
    for path in targets:
        design.export(path)
    return Report(design.summary(), summary.rows(design), targets)


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _problem(problem: truss.Problem, options: argparse.Namespace) -> truss.Problem:
    names = ("tension", "compression", "joint_cost")
    material = {name: getattr(problem, name) for name in names} | _given(options, *names)
    return truss.Problem(problem.ground, problem.fixed, problem.loads, **material)


def _settings(job: Job, options: argparse.Namespace) -> dict[str, Any]:
    given = _given(options, "gap", "method", "time_limit", "max_steps", "memory_limit", "clean")
    settings = {"gap": _GAP} | job.settings | given
    if "memory_limit" in settings:
        settings["memory_limit"] *= 1e9  # From GB.
    return settings


def _cleaning(clean: bool | float, options: argparse.Namespace) -> dict[str, float] | None:
    """Return the arguments for `truss.clean`, or None if the design stays as it is."""
    if options.clean_threshold is not None and options.clean is not False:
        clean = options.clean_threshold
    if isinstance(clean, bool):
        return {} if clean else None
    if not 0 <= clean < 1:
        raise ValueError(f"the threshold for cleaning must be from 0 to under 1, not {clean}")
    return {"threshold": clean}


def _name(source: Path) -> str:
    if is_table(source):
        source = source.parent
    return source.resolve().name or "design" if source.is_dir() else source.stem


def _targets(names: list[str], answer: Path) -> list[Path]:
    """Return the files to export. A bare suffix stands for a file beside the answer."""
    paths = []
    for name in names:
        suffix = f".{name.removeprefix('.').lower()}"
        paths.append(answer.with_suffix(suffix) if suffix in exports.FORMATS else Path(name))
        exports.format_for(paths[-1])
    return list({path.resolve(): path for path in paths}.values())


def _moving(design: truss.Design, job: Job) -> str:
    """Name the nodes as the file does, which need not be by their index."""
    named = [
        f"{f'node {job.names.names[node]} at ' if job.names else ''}"
        f"({', '.join(f'{value:.6g}' for value in design.nodes[node])})"
        for node in design.moving_nodes[:_MOST_NAMED]
    ]
    others = len(design.moving_nodes) - len(named)
    return ", ".join(named) + (f" and {others:,} more" if others else "")


def _write_history(design: truss.Design, path: Path) -> None:
    from sparse_sg.truss.pictures import canvas

    with atomic(path) as scratch:
        canvas.write(design.plot_history(), scratch)
