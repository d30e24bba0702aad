"""Plot each method's measured error against its theorem's bound, by steps and not by time.

Run ``python benchmarks/convergence.py [FILE]``. The default is docs/images/convergence.png.
"""

import argparse
import math
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linprog

from sparse_sg.oracle import Entropy, Product, Residual, descent
from sparse_sg.oracle.accelerated import Universal, accelerated
from sparse_sg.oracle.mirror_prox import UniversalMirrorProx, mirror_prox
from sparse_sg.oracle.problem import Problem
from sparse_sg.oracle.smoothing import ResidualProblem, smoothing

ROWS, COLUMNS = 200, 100
A = np.random.default_rng(0).uniform(-1, 1, (ROWS, COLUMNS))
LARGEST = np.abs(A).max()
START = np.full(COLUMNS, 1 / COLUMNS)
SPREAD = math.log(COLUMNS)
COUNTS = np.unique(np.geomspace(1, 10_000, 17).round().astype(int))


def after(steps, count):
    return next(islice(steps, count - 1, None))


def along(steps, error):
    """Return the errors of one run, at each of COUNTS."""
    return [error(after(steps, more)) for more in np.diff(COUNTS, prepend=0)]


def nonsmooth():
    """The value of the matrix game. Both methods are tuned to each number of steps."""
    fun = Residual(A)
    value = linprog(
        np.r_[np.zeros(COLUMNS), 1],
        A_ub=np.c_[A, -np.ones(ROWS)],
        b_ub=np.zeros(ROWS),
        A_eq=[np.r_[np.ones(COLUMNS), 0]],
        b_eq=[1],
        bounds=[(0, None)] * COLUMNS + [(None, None)],
    ).fun
    for name, method, bounds in (
        ("Mirror Descent", descent.adaptive, LARGEST * np.sqrt(2 * SPREAD / COUNTS)),
        ("Smoothing", smoothing, 4 * LARGEST * math.sqrt(SPREAD * math.log(ROWS)) / (COUNTS + 1)),
    ):
        problem = ResidualProblem(fun, START, Entropy(), tol=1e-12)
        points = (
            after(method(problem, START, eps), k) for eps, k in zip(bounds, COUNTS, strict=True)
        )
        yield name, [fun(x)[0] - value for x in points], bounds


def smooth():
    """Least squares over the simplex, with the optimum 0."""
    b = A @ np.random.default_rng(1).dirichlet(np.full(COLUMNS, 0.2))
    lipschitz, eps = (A**2).sum(axis=0).max(), 1e-12

    def fun(x):
        residual = A @ x - b
        return residual @ residual / 2, residual @ A

    def error(x):
        return fun(x)[0]

    problem = Problem(fun, START, Entropy(), tol=eps)
    errors = along(accelerated(problem, START, lipschitz), error)
    yield "Accelerated", errors, 4 * lipschitz * SPREAD / (COUNTS + 1) ** 2
    errors = along(Universal(problem, lipschitz)(START, eps), error)
    yield "Universal", errors, 8 * lipschitz * SPREAD / COUNTS**2 + eps / 2


def saddle():
    """The duality gap of the matrix game."""
    setup = Product([(Entropy(), COLUMNS), (Entropy(), ROWS)])
    start, eps = np.r_[START, np.full(ROWS, 1 / ROWS)], 1e-8
    bounds = LARGEST * math.log(ROWS * COLUMNS) / COUNTS

    def operator(z):
        return np.r_[z[COLUMNS:] @ A, -A @ z[:COLUMNS]]

    def gap(mean):
        z = mean.point()
        return (A @ z[:COLUMNS]).max() - (z[COLUMNS:] @ A).min()

    yield "Mirror Prox", along(mirror_prox(operator, setup, start, LARGEST), gap), bounds
    steps = UniversalMirrorProx(operator, setup, LARGEST)(start, eps)
    yield "Universal Mirror Prox", along(steps, gap), 2 * bounds + eps / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).parents[1] / "docs" / "images" / "convergence.png"
    parser.add_argument("file", nargs="?", type=Path, default=default)
    file = parser.parse_args().file
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    panels = (
        (nonsmooth, "Nonsmooth: max(Ax) on the simplex", "f - f*"),
        (smooth, "Smooth: least squares on the simplex", "f - f*"),
        (saddle, "Saddle point: a matrix game", "duality gap"),
    )
    for axes, (curves, title, label) in zip(figure.subplots(1, 3), panels, strict=True):
        for (name, errors, bounds), color in zip(curves(), ("#0072b2", "#d55e00"), strict=True):
            axes.loglog(COUNTS, errors, "o-", color=color, markersize=3, label=name)
            axes.loglog(COUNTS, bounds, "--", color=color, label="its bound")
            print(f"{name}: at most {max(errors / bounds):.2g} of its bound")
        axes.set(title=title, xlabel="steps", ylabel=label)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower left")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    main()
