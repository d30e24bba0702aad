"""Race `minimize_l1` against PDLP, HiGHS, Clarabel and OR-Tools' min-cost flow, to one proven gap.

    python benchmarks/l1_race.py [--variables 5e4] [--gap 0.01] [--seeds 3] [--time-limit 20]

Each attempt has a process of its own. Its clock covers everything from the arrays to the answer,
but not imports, compilation or the audit. A peer starts with the gap as its tolerance, which is
tightened tenfold until the audit passes, and only the passing attempt counts. A peer that runs out
of time is not run on the later seeds. The table has the median seconds.
"""

import argparse
import math
import multiprocessing
import statistics
import time
from functools import partial

import numpy as np
import peers
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, splu
from suite import bare

THREADS = 2
GRAPHS = ("pictures", "roads")


def ours(A, b, weights, gap, method):
    from sparse_sg import minimize_l1

    result = minimize_l1(A, b, weights, gap=gap, method=method)
    return result.x, result.multipliers


def by_split_variables(peer, A, b, weights, tol):
    """The peers' tolerances are partly absolute, so they get data of about the size 1."""
    force, cost = np.abs(b).max(), weights.mean()
    costs, matrix = np.r_[weights, weights] / cost, sp.hstack([A, -A], "csc")
    x, y = peer(costs, matrix, b / force, tol, THREADS)
    return force * np.subtract(*np.reshape(x, (2, -1))), cost * np.asarray(y)


def min_cost_flow(A, b, weights, tol):
    """It is exact for whole numbers, so the data are rounded. It returns no multipliers."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    columns, unit = A.tocsc(), 1.0 if (b % 1 == 0).all() else tol * np.abs(b).mean()
    ends = columns.indices.reshape(-1, 2).T
    tails, heads = np.where(columns.data[::2] < 0, ends, ends[::-1])
    supplies = np.diff(np.rint(np.cumsum(-b / unit)), prepend=0).astype(int)
    costs = np.tile(np.rint(weights / (tol * weights.mean())), 2).astype(int)
    solver, room = SimpleMinCostFlow(), np.full(len(costs), supplies.clip(0).sum())
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        np.r_[tails, heads], np.r_[heads, tails], room, costs
    )
    solver.set_nodes_supplies(np.arange(len(b)), supplies)
    if solver.solve() != solver.OPTIMAL:
        raise RuntimeError("the min-cost flow failed")
    return unit * np.subtract(*solver.flows(arcs).reshape(2, -1)), None


SOLVERS = {
    "auto": partial(ours, method="auto"),
    "mirror-descent": partial(ours, method="mirror-descent"),
    "PDLP": partial(by_split_variables, peers.pdlp),
    "HiPO": partial(by_split_variables, peers.hipo),
    "Clarabel": partial(by_split_variables, peers.clarabel),
    "min-cost flow": min_cost_flow,
}


def upper_bound(A, b, weights, x):
    """Return the cost of `x` once springs as stiff as its entries have balanced it."""
    if np.abs(left := b - A @ x).sum() > 1e-7 * np.abs(b).sum():
        springs = (np.abs(x) + 1e-3 * np.abs(x).mean()) / weights
        H = sp.csc_array(A * springs @ A.T)
        moves, failed = cg(H, left, rtol=1e-9, M=sp.diags_array(1 / H.diagonal()), maxiter=1000)
        if failed:
            factor = splu(H + 1e-12 * sp.diags_array(H.diagonal()), "MMD_AT_PLUS_A", 0)
            moves = cg(H, left, rtol=1e-9, M=LinearOperator(H.shape, factor.solve), maxiter=20)[0]
        x = x + springs * (moves @ A)
    return weights @ np.abs(x) if np.abs(b - A @ x).sum() <= 1e-7 * np.abs(b).sum() else math.inf


def lower_bound(A, b, weights, y):
    return b @ y / (np.abs(y @ A) / weights).max()


def attempt(pipe, solver, kind, problem, tol):
    """Warm the solver up on both of our preconditioners, say so, and send the timed answer."""
    for count in (1e3, 1e5)[: 1 + (solver in ("auto", "mirror-descent"))]:
        SOLVERS[solver](*bare.draw(kind, count), 0.1)
    pipe.send(None)
    start = time.perf_counter()
    answer = SOLVERS[solver](*problem, tol)
    pipe.send((time.perf_counter() - start, *answer))


def seconds_to(gap, solver, kind, problem, time_limit):
    """Return the seconds of the first attempt that passes the audit, or infinity."""
    context = multiprocessing.get_context("spawn")  # HiGHS and OR-Tools cannot share a process.
    for tol in gap / 10.0 ** np.arange(6):
        pipe, other_end = context.Pipe()
        process = context.Process(target=attempt, args=(other_end, solver, kind, problem, tol))
        process.start()
        other_end.close()
        pipe.recv()
        answer = pipe.recv() if pipe.poll(time_limit) else None
        process.kill()
        if answer is None:
            break
        seconds, x, y = answer
        if y is None:  # An exact method needs no proof of its own, so it borrows ours.
            y = ours(*problem, gap / 2, "auto")[1]
        if lower_bound(*problem, y) >= (1 - gap) * upper_bound(*problem, x):
            return seconds
    return math.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--variables", type=float, default=5e4)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=20.0, help="seconds for an attempt")
    parser.add_argument("--kinds", nargs="+", default=list(bare.KINDS), choices=list(bare.KINDS))
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=list(SOLVERS))
    options = parser.parse_args()
    print("| Problem |", " | ".join(options.solvers), "|\n|---|" + "--:|" * len(options.solvers))
    for kind in options.kinds:
        seeds = range(options.first_seed, options.first_seed + options.seeds)
        problems, cells = [bare.draw(kind, options.variables, seed) for seed in seeds], []
        for solver in options.solvers:
            times = []
            for problem in problems if kind in GRAPHS or solver != "min-cost flow" else []:
                if math.inf not in times:
                    times.append(seconds_to(options.gap, solver, kind, problem, options.time_limit))
            median = statistics.median(times or [math.nan])
            cells.append(
                {"nan": "", "inf": f"> {options.time_limit:g}"}.get(str(median), f"{median:.3g}")
            )
        print(f"| {kind} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
