"""The plots of the dashboard's front page. Matplotlib is imported on first use, as asv lacks it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVES = {
    "scipy": {"label": "SciPy's full product", "color": "0.2", "linestyle": ":"},
    "textbook": {"label": "A textbook tree in Numba", "color": "0.5", "linestyle": "--"},
    "polyak": {"label": "sparse_sg.polyak"},
    "switching": {"label": "sparse_sg.switching"},
    "mirror-descent": {"label": "sparse_sg.mirror_descent"},
}
FAMILIES = {
    "local": "Cantilever, short bars",
    "full": "Every pair of nodes",
    "block": "In 3D",
    "two-loads": "Two load cases",
    "awkward": "Awkward cell counts",
    "jittered": "Irregular nodes",
    "l-shape": "L-shape",
    "bridge": "Bridge, a load along its deck",
}
NORMS = {"euclidean": "In the Euclidean norm", "energy": "In the design's energy norm"}
OUR_COLOR, PEER_COLOR = "#0072b2", "#aaaaaa"


def step_cost(values):
    """Plot microseconds, given by (log10 m, kind of rows, method)."""
    figure, axes = _canvas(7, 4)
    for method, style in CURVES.items():
        curve = [
            (10 ** int(key[0]), v) for key, v in values.items() if key[1:] == ("truss", method)
        ]
        if curve:
            axes.loglog(*zip(*sorted(curve), strict=True), marker="o", **style)
    axes.set(xlabel="bars, m", ylabel="microseconds a step, scattered start")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def family_times(values):
    """Plot seconds, given by (log10 m, family)."""
    named = {(f"{10 ** int(m):,} bars", FAMILIES.get(n, n)): v for (m, n), v in values.items()}
    return _grouped_bars(named, "seconds")


def cliffs(values):
    """Plot the slowest solve over the median, given by (sweep, method)."""
    named = {(method, name.replace("_", " ")): v for (name, method), v in values.items()}
    return _grouped_bars(named, "slowest over median")


def _grouped_bars(values, unit):
    """Plot values given by (colour's label, row's label)."""
    figure, axes = _canvas(7, 4)
    labels, rows = (list(dict.fromkeys(axis)) for axis in zip(*values, strict=True))
    height = 0.8 / len(labels)
    for index, label in enumerate(labels):
        own = {row: value for (each, row), value in values.items() if each == label}
        places = [rows.index(row) - 0.4 + (index + 0.5) * height for row in own]
        bars = axes.barh(places, own.values(), height, label=label)
        axes.bar_label(bars, fmt="%.2g", padding=2, fontsize=8)
    axes.set_yticks(range(len(rows)), rows)
    figure.legend(loc="outside upper center", ncols=len(labels), frameon=False)
    _finish_bars(axes, unit)
    return figure


def by_size(values: dict, unit: str, size: str = "bars, m") -> "Figure":
    """Plot an effort, given by (log10 m, curve)."""
    figure, axes = _canvas(7, 4)
    for name in dict.fromkeys(key[1] for key in values):
        curve = [(10 ** float(key[0]), v) for key, v in values.items() if key[1] == name]
        axes.loglog(*zip(*sorted(curve), strict=True), marker="o", label=NORMS.get(name, name))
    axes.set(xlabel=size, ylabel=unit)
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def race(rows):
    """Plot each entry of ours above the best peer on its case."""
    figure, axes = _canvas(13, 1.1 + 0.48 * len(rows))
    times = []
    for place, pair in enumerate(rows):
        for entry, shift, color in zip(pair, (-0.2, 0.2), (OUR_COLOR, PEER_COLOR), strict=True):
            if entry is None:
                continue
            stopped, ours = entry.outcome == "time-out", color == OUR_COLOR
            name = "no peer finished" if stopped and not ours else entry.name
            if entry.seconds is None:
                at = {"transform": axes.get_yaxis_transform(), "va": "center"}
                axes.text(0.005, place + shift, f"{name}: {entry}", fontsize=9, **at)
                continue
            style = {"color": color, "edgecolor": "white", "hatch": "//" * stopped}
            bar = axes.barh(place + shift, entry.seconds, 0.4, **style)
            axes.bar_label(bar, [f"{entry} s, {name}"], padding=3, fontsize=9)
            times.append(entry.seconds)
    axes.set_yticks(range(len(rows)), [ours.title for ours, _ in rows], fontsize=9)
    axes.set(xscale="log", xlim=(min(times, default=1) / 3, max(times, default=1) * 10))
    _finish_bars(axes)
    return figure


def _finish_bars(axes, unit="seconds"):
    axes.set_xlabel(unit)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)


def _canvas(*size):
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots()
