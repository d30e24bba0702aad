"""Print the latest asv results as Markdown, and plot the cost of a step against m."""

import argparse
import itertools
import json
from pathlib import Path

from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parent.parent
CURVES = {
    "scipy": {"label": "SciPy's full product", "color": "0.2", "linestyle": ":"},
    "textbook": {"label": "A textbook tree in Numba", "color": "0.5", "linestyle": "--"},
    "polyak": {"label": "sparse_sg.polyak"},
    "switching": {"label": "sparse_sg.switching"},
    "mirror-descent": {"label": "sparse_sg.mirror_descent"},
}


def plot(rows, path):
    curves = {}
    for (log10_m, kind, method), cost in rows:
        if kind == "truss" and cost is not None:
            curves.setdefault(method, []).append((10 ** int(log10_m), cost))
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for method, style in CURVES.items():
        axes.loglog(*zip(*curves.get(method, []), strict=True), marker="o", **style)
    axes.set(xlabel="bars, m", ylabel="microseconds a step, scattered start")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / ".asv", help="as for dashboard.py")
    parser.add_argument("--plot", type=Path, default=ROOT / "docs/images/step-cost.png")
    options = parser.parse_args()
    about = json.loads((options.out / "results/benchmarks.json").read_text())
    latest = max(options.out.glob("results/*/*-*.json"), key=lambda path: path.stat().st_mtime)
    for name, (values, params, *_) in json.loads(latest.read_text())["results"].items():
        keys = list(itertools.product(*([word.strip("'") for word in axis] for axis in params)))
        rows = list(zip(keys, values or [None] * len(keys), strict=True))
        heads = [*about[name]["param_names"], about[name]["unit"]]
        print(f"\n### {name}\n\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
        for key, value in rows:
            print("|", " | ".join([*key, "failed" if value is None else f"{value:.3g}"]), "|")
        if name.endswith("track_scattered"):
            plot(rows, options.plot)


if __name__ == "__main__":
    main()
