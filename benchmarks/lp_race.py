"""Race linprog's default method against OR-Tools PDLP.

    python benchmarks/lp_race.py FOLDER [--tol 1e-6] [--time-limit 10]

Every MPS file in FOLDER is solved, and one generated program with a million nonzeros. Each solve
has a process of its own and one thread. The clock covers everything from arrays in memory to the
answer, presolve and scaling included; it leaves out reading, imports and compilation.
"""

import argparse
import math
import multiprocessing
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

VERDICTS = ("optimal", "infeasible", "unbounded")


class Answer(NamedTuple):
    status: str
    objective: float
    steps: int
    seconds: float


def generated(nonzeros):
    """Return a random program with five entries a column, built around a known optimum."""
    rng = np.random.default_rng(0)
    n, m = nonzeros // 5, nonzeros // 10
    rows = (rng.integers(m // 5, size=(n, 5)) + m // 5 * np.arange(5)).ravel()
    A = sp.csr_array((rng.random(5 * n), (rows, np.repeat(np.arange(n), 5))), shape=(m, n))
    x = rng.random(n) * (rng.random(n) < 0.3)
    equal, tight = np.arange(m) < m // 4, np.arange(m) < 3 * m // 4
    y = np.where(equal, rng.normal(size=m), -rng.random(m) * tight)
    c = A.T @ y + rng.random(n) * (x == 0)
    limit = A @ x + rng.random(m) * ~tight
    return c, A, np.where(equal, limit, -np.inf), limit, np.zeros(n), np.full(n, np.inf), 0.0


def read(path):
    """Return a file's program as plain arrays. HiGHS and OR-Tools cannot share a process."""
    from sparse_sg.lp import mps

    lp = mps.read(path).program
    return lp.c, lp.A.tocsr(), lp.row_lower, lp.row_upper, lp.lower, lp.upper, lp.offset


def ours(arrays, tol, time_limit):
    from sparse_sg.lp.entries import Entries
    from sparse_sg.lp.program import Program
    from sparse_sg.lp.solve import solve

    c, A, *limits = arrays
    start = time.perf_counter()
    result, _ = solve(
        Program(c, Entries.stack([A], len(c)), *limits), tol=tol, time_limit=time_limit
    )
    seconds = time.perf_counter() - start
    return Answer(str(result.reason), result.fun, result.nit, seconds)


def pdlp(arrays, tol, time_limit):
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    c, A, row_lower, row_upper, lower, upper, offset = arrays
    lp = pdlp.QuadraticProgram()
    lp.objective_vector, lp.objective_offset, lp.constraint_matrix = c, offset, sp.csc_matrix(A)
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = row_lower, row_upper
    lp.variable_lower_bounds, lp.variable_upper_bounds = lower, upper
    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    parameters.termination_criteria.time_sec_limit = time_limit
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tol

    start = time.perf_counter()
    result = pdlp.primal_dual_hybrid_gradient(lp, parameters)
    seconds = time.perf_counter() - start
    reason = solve_log_pb2.TerminationReason.Name(result.solve_log.termination_reason)
    reason = reason.removeprefix("TERMINATION_REASON_").lower()
    status = {"primal_infeasible": "infeasible", "dual_infeasible": "unbounded"}.get(reason, reason)
    objective = c @ result.primal_solution + offset if status == "optimal" else None
    return Answer(status, objective, result.solve_log.iteration_count, seconds)


def fastest(solver, arrays, tol, time_limit):
    """Warm the solver up, then repeat a short solve and keep its best time."""
    solver(generated(100), tol, time_limit)
    answers = []
    while len(answers) < 5 and sum(answer.seconds for answer in answers) < 2:
        answers.append(solver(arrays, tol, time_limit))
    return min(answers, key=lambda answer: answer.seconds)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def cells(answer):
    found = f"{answer.objective:.7g}" if answer.status == "optimal" else answer.status
    return f"{found} | {answer.steps:,} | {answer.seconds:.3g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds .mps and .mps.gz files")
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds for a file")
    parser.add_argument("--nonzeros", type=int, default=10**6, help="of the generated program")
    parser.add_argument("--generated-time-limit", type=float, default=300.0)
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

    paths = sorted([*options.folder.glob("*.mps"), *options.folder.glob("*.mps.gz")])
    if not paths:
        parser.error(f"{options.folder} holds no MPS files")
    entries = [(path.name.split(".")[0], read, path, options.time_limit) for path in paths]
    entries.append(("generated", generated, options.nonzeros, options.generated_time_limit))

    print("| Program | Nonzeros | Ours | Steps | Seconds | PDLP | Steps | Seconds | Speed-up |")
    print("|---|" + "--:|" * 8)
    solved, ratios = np.zeros(2, dtype=int), []
    for name, make, source, limit in entries:
        arrays = apart(make, source)
        we, they = (apart(fastest, solver, arrays, options.tol, limit) for solver in (ours, pdlp))
        finished = [answer.status in VERDICTS for answer in (we, they)]
        solved += finished
        ratio = ""
        if all(finished):
            ratios.append(they.seconds / we.seconds)
            ratio = f"{ratios[-1]:.2f}"
        print(f"| {name} | {arrays[1].nnz:,} | {cells(we)} | {cells(they)} | {ratio} |", flush=True)

    mean = statistics.geometric_mean(ratios) if ratios else math.nan
    print(f"\nAt tol={options.tol:g} we solved {solved[0]} of {len(entries)}, PDLP {solved[1]}.")
    print(f"Geometric mean of the speed-up on the {len(ratios)} that both solved: {mean:.2f}.")


if __name__ == "__main__":
    main()
