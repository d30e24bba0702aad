"""Whole solves, start-up, and use as a backend."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import sparse_sg
from sparse_sg import truss

from . import families, steps


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def prove(problem, gap=1e-2):
    design = truss.solve(problem, gap, time_limit=90)
    if design.status != "optimal":
        raise RuntimeError(f"{design.status} at a gap of {design.gap:.1e}")


def solve_seconds(problem, gap=1e-2):
    truss.solve(families.local(40), 0.05)  # Loads the kernels.
    return seconds(prove, problem, gap)


def cantilever(log10_m):
    return families.local(2 * round((10**log10_m / 128) ** 0.5))


class Solve:
    unit = "seconds"
    timeout = 180

    def track_case(self, case):
        family, arguments, gap = families.CASES[case]
        return solve_seconds(family(*arguments), gap)

    track_case.param_names = ("case",)
    track_case.params = families.sizes(list(families.CASES))

    def track_size(self, log10_m):
        return solve_seconds(cantilever(log10_m))

    track_size.param_names, track_size.params = ["log10_m"], [3, 4, 5, 6]

    def track_gap(self, digits):
        return solve_seconds(families.local(60), 10.0**-digits)

    track_gap.param_names, track_gap.params = ["digits"], [2, 3, 4]


def peakmem_size(log10_m):
    prove(cantilever(log10_m))


peakmem_size.param_names, peakmem_size.params = ["log10_m"], [3, 4, 5, 6]


def timeraw_import():
    return "import sparse_sg"


def track_restore_share(log10_m):
    """The time to restore feasibility after 10 right-hand sides change, over the first solve's."""
    matrix, _ = steps.random_rows(10**log10_m)
    x = steps.scattered(matrix)
    tight = matrix @ x
    sparse_sg.polyak(matrix, tight + 1, max_steps=10)
    held = sparse_sg.MaxAffine(matrix, tight + 1)
    first = seconds(sparse_sg.polyak, held)
    rows = np.argsort(held.residuals)[-10:]
    held.set_b(rows, tight[rows] + 0.5)
    return seconds(sparse_sg.polyak, held) / first


def track_two_threads(log10_m):
    """The throughput of two threads on two solves, over that of one."""
    matrix, _ = steps.random_rows(10**log10_m)

    def solve(held):
        sparse_sg.polyak(held, tol=0, max_steps=2 * 10**log10_m)

    x = steps.scattered(matrix)
    warm, alone, *pair = (sparse_sg.MaxAffine(matrix, x0=x, two_sided=True) for _ in range(4))
    solve(warm)
    with ThreadPoolExecutor(2) as pool:
        return 2 * seconds(solve, alone) / seconds(lambda: list(pool.map(solve, pair)))


track_restore_share.params, track_two_threads.params = [6], [5]
track_restore_share.param_names = track_two_threads.param_names = ["log10_m"]
track_restore_share.unit = track_two_threads.unit = "ratio"
