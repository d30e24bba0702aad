"""The cost of one step, without set-up."""

import time

import numpy as np
import scipy.sparse as sp

import sparse_sg
from sparse_sg import MaxAffine

from . import families, textbook

STEPS = 20_000


def truss_rows(m):
    """Return the strains of a cantilever of about m bars, and its load."""
    problem = families.local(2 * round((m / 128) ** 0.5))
    nodes, bars, free = problem.ground.nodes, problem.ground.bars, ~problem.fixed.ravel()
    spans = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    spans /= (spans**2).sum(axis=1, keepdims=True)
    places = (2 * bars[:, :, None] + np.arange(2, dtype=np.int32)).ravel()
    starts = np.arange(0, len(places) + 1, 4, dtype=np.int32)
    matrix = sp.csr_array((np.hstack([-spans, spans]).ravel(), places, starts))[:, free]
    matrix.eliminate_zeros()
    return matrix, problem.loads.ravel()[free]


def random_rows(m, per_row=4, per_column=16):
    rng, n = np.random.default_rng(0), m * per_row // per_column
    places = rng.integers(n, size=m * per_row, dtype=np.int32)
    starts = np.arange(0, len(places) + 1, per_row, dtype=np.int32)
    matrix = sp.csr_array((rng.normal(size=len(places)), places, starts), shape=(m, n))
    matrix.sum_duplicates()
    return matrix, np.eye(1, n).ravel()


def scattered(matrix):
    return np.random.default_rng(1).normal(size=matrix.shape[1])


def microseconds(prepare, steps=STEPS):
    """Return the cost of a step as the difference of a long and a short run."""

    def seconds(count):
        run = prepare()
        start = time.perf_counter()
        run(count)
        return time.perf_counter() - start

    seconds(1)
    return 1e6 * (seconds(steps + 1) - seconds(1)) / steps


def scheme_cost(scheme, matrix, load, x0, steps=STEPS):
    def prepare():
        held = MaxAffine(matrix, x0=x0, two_sided=True)

        def run(count):
            if scheme == "polyak":
                result = sparse_sg.polyak(held, tol=0, max_steps=count)
            elif scheme == "switching":
                result = sparse_sg.switching(-load, held, level=1, h=1e-3, max_steps=count)
            else:
                rule = {"eps": 1e-2, "theta0": 1e6}
                result = sparse_sg.mirror_descent(-load, held, level=1, max_steps=count, **rule)
            if result.nit != count:
                raise RuntimeError(f"{scheme} ended after {result.nit} of {count} steps")

        return run

    return microseconds(prepare, steps)


def textbook_cost(matrix, x):
    rows, columns = ((a.indptr, a.indices, a.data) for a in (matrix, matrix.tocsc()))
    z = matrix @ x
    tree = textbook.build(z)
    return microseconds(lambda: lambda count: textbook.advance(rows, columns, x, z, *tree, count))


def product_cost(matrix, x):
    def run(count):
        for _ in range(count):
            np.abs(matrix @ x).argmax()

    return microseconds(lambda: run, max(5, 10**7 // matrix.shape[0]))


class Step:
    unit = "microseconds"
    timeout = 180

    def track_scattered(self, log10_m, rows, method):
        matrix, load = {"truss": truss_rows, "random": random_rows}[rows](10**log10_m)
        x = scattered(matrix)
        if method in ("textbook", "scipy"):
            return (textbook_cost if method == "textbook" else product_cost)(matrix, x)
        return scheme_cost(method, matrix, load, x, max(STEPS, 10**log10_m // 50))

    track_scattered.param_names = (
        "log10_m",
        "rows",
        "method",
    )
    track_scattered.params = (
        families.sizes([3, 4, 5, 6, 7]),
        ["truss", "random"],
        ["polyak", "switching", "mirror-descent", "textbook", "scipy"],
    )

    def track_cold(self, log10_m, method):
        return scheme_cost(method, *truss_rows(10**log10_m), 0.0, 25 * STEPS)

    track_cold.param_names = (
        "log10_m",
        "method",
    )
    track_cold.params = (families.sizes([3, 4, 5, 6, 7]), ["switching", "mirror-descent"])

    def track_density(self, per_row, per_column):
        matrix, load = random_rows(10**5, per_row, per_column)
        return scheme_cost("polyak", matrix, load, scattered(matrix))

    track_density.param_names = (
        "per_row",
        "per_column",
    )
    track_density.params = ([2, 4, 16], [4, 16, 64])
