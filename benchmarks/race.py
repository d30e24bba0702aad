"""Race sparse_sg against other solvers to the same audited gap, and print Markdown."""

import argparse
import multiprocessing
import os
import time
from pathlib import Path

import audit
import numpy as np
import peers
from suite import families

from sparse_sg import truss

OURS = ["auto", "mirror-descent", "nesterov"]
SOLVERS = [*OURS, "hipo", "clarabel", "pdlp", "adding-hipo", "adding-clarabel"]
TIGHTENINGS = [1, 1e-1, 1e-2, 1e-3, 1e-4]  # Tolerances to try, as shares of the gap.


def solve(problem, solver, gap, tol, threads):
    """Return the bars, their forces, and the motion of the free directions."""
    if solver in OURS:
        design = truss.solve(problem, gap, solver)
        return design.bars, design.forces, audit.on_free(problem, design.virtual_displacements)
    peer = getattr(peers, solver.removeprefix("adding-"))
    bars, loads = problem.ground.bars, audit.on_free(problem, problem.loads)
    statics = audit.statics(problem, bars)
    # With equal limits, two load cases split into their half sum and half difference.
    mix = np.array([[1, 1], [1, -1]] if len(loads) == 2 else [[1]])
    answers = [
        peers.member_adding(peer, *statics, load, tol, threads, gap)
        if solver.startswith("adding-")
        else peers.whole(peer, *statics, load, tol, threads)
        for load in mix @ loads / len(loads)
    ]
    forces, motion = zip(*answers, strict=True)
    return bars, mix @ forces, mix @ motion


def attempt(pipe, case, solver, tightening, threads):
    """Send a signal at the start, then the seconds taken, then the audited gap."""
    os.dup2(2, 1)  # Keeps the peers' banners out of the table.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
    family, arguments, gap = families.CASES[case]
    for warm_up in [families.local(50, 1), families.full(2)][solver != "auto" :]:
        solve(warm_up, solver, 0.05, 0.01, threads)  # Imports, and loads compiled code.
    problem = family(*arguments)
    pipe.send(None)
    start = time.perf_counter()
    answer = solve(problem, solver, gap, gap * tightening, threads)
    pipe.send(time.perf_counter() - start)
    pipe.send(audit.proved_gap(problem, *answer))


def race(case, solver, limit, threads):
    """Return the time and gap at the loosest tolerance that passes the audit."""
    context = multiprocessing.get_context("spawn")
    for tightening in [1] if solver in OURS else TIGHTENINGS:
        reader, writer = context.Pipe(duplex=False)
        child = context.Process(target=attempt, args=(writer, case, solver, tightening, threads))
        child.start()
        writer.close()
        try:
            reader.recv()
            if not reader.poll(limit):
                return f"time-out at {limit:g} s", ""
            seconds, proved = reader.recv(), reader.recv()
        except EOFError:
            return "failed", ""
        finally:
            child.kill()
            child.join()
        if proved <= families.CASES[case][2] * (1 + 1e-6):
            return f"{seconds:.3g} s", f"{proved:.1e}"
    return "not proved", f"{proved:.1e}"


def main():
    stored = [case for case in families.CASES if case != "full-1g"]  # The audit lists every bar.
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=stored, default=["local-1k"])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--time-limit", nargs="+", default=[], metavar="[SOLVER=]SECONDS")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--results", default="race.md", help="each row is appended to this file")
    options = parser.parse_args()
    limits = {"": 60.0}
    for name, _, seconds in (item.rpartition("=") for item in options.time_limit):
        if name not in ["", *SOLVERS]:
            parser.error(f"--time-limit names the unknown solver {name!r}")
        limits[name] = float(seconds)
    for name in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"]:
        os.environ[name] = str(options.threads)
    print("| Case | Solver | Threads | Time | Proved gap |\n|---|---|---|---|---|")
    for case in options.cases:
        for solver in options.solvers:
            taken, proved = race(case, solver, limits.get(solver, limits[""]), options.threads)
            row = f"| {case} | {solver} | {options.threads} | {taken} | {proved} |"
            print(row, flush=True)
            with Path(options.results).open("a") as results:
                print(row, file=results)


if __name__ == "__main__":
    main()
