"""Solve the ten kinds of job by one method, and print a Markdown table.

python benchmarks/job_table.py --bars 1e5 --method mirror-descent --gap 0.02
"""

import argparse
import statistics

from suite import jobs

from sparse_sg import truss


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("kinds", nargs="*", default=list(jobs.KINDS))
    parser.add_argument("--bars", type=float, default=1e6)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--seeds", type=int, default=1, help="each time is the median of these")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=200, metavar="SECONDS")
    options = parser.parse_args()

    print("| Job | Load cases | Seconds | Widest gap | Members | Steps an unknown |")
    print("|---|--:|--:|--:|--:|--:|")
    for kind in options.kinds:
        seeds = range(options.first_seed, options.first_seed + options.seeds)
        problems = (jobs.job(kind, options.bars, seed) for seed in seeds)
        designs = [
            truss.solve(p, options.gap, options.method, options.time_limit) for p in problems
        ]
        seconds, last = statistics.median(design.seconds for design in designs), designs[-1]
        gap, steps = max(design.gap for design in designs), last.nit / last.loads.size
        figures = f"{seconds:.2f} | {gap:.2%} | {len(last.bars):,} | {steps:.0f}"
        print(f"| {kind} | {len(last.loads)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
