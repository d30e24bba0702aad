"""Transport and PageRank beside their usual tools, as Markdown tables.

Run ``python benchmarks/applications.py [--quick]``. It needs the ``bench`` extra.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from sparse_sg import pagerank, transport
from sparse_sg._extras import require

DAMPING, TOL = 0.85, 1e-6
SHOR_SECONDS, POLYAK_SECONDS = 3, 5


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - start


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def transport_problems(size: int) -> Iterator[tuple[str, tuple[np.ndarray, ...]]]:
    rng = np.random.default_rng(0)
    distance = cdist(*rng.random((2, size, 2)))
    costs = {"uniform": rng.random((size, size)), "distance": distance, "squared": distance**2}
    for name, cost in costs.items():
        for kind, masses in [("equal", np.ones((2, size))), ("unequal", rng.random((2, size)))]:
            yield f"{name}, {kind} masses", (cost, *(masses / masses.sum(axis=1, keepdims=True)))


def time_transport(problem: tuple[np.ndarray, ...], optimum: float, **options: Any) -> str:
    result, seconds = timed(transport, *problem, **options)
    if not result.lower_bound * (1 - 1e-9) <= optimum <= result.fun * (1 + 1e-9):
        raise AssertionError(f"{optimum} is outside [{result.lower_bound}, {result.fun}]")
    if not result.success:
        return f"{result.status} at {seconds:.1f} s, gap {result.gap:.1%}"
    return f"{seconds:.2f} s ({result.nit:,} steps)"


def race_transport(size: int, larger_size: int) -> None:
    exact = partial(require("ot", "bench").emd2, numItermax=10**9)
    for method in ("auto", "shor"):  # Compile before the clock starts.
        transport(*next(transport_problems(30))[1], gap=1e-4, method=method, max_steps=200)

    columns = "Problem", "Size", "1%", "1e-6", "Shor, 1%", "POT `emd`, exact"
    print_header("Transport: time to a proven gap", *columns)
    for side in (size, larger_size):
        for name, problem in transport_problems(side):
            if side != size and "unequal" not in name:
                continue
            optimum, seconds = timed(exact, *problem[1:], problem[0])
            ours = partial(time_transport, problem, optimum)
            shor = ours(method="shor", time_limit=SHOR_SECONDS) if side == size else "not run"
            rough, tight = ours(time_limit=10), ours(gap=1e-6, time_limit=10)
            print_row(name, f"{side:,} x {side:,}", rough, tight, shor, f"{seconds:.2f} s")


def link_graph(size: int, tails: np.ndarray, heads: np.ndarray) -> sp.csr_array:
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return sp.csr_array((np.ones(tails.size), ends), shape=(size, size))


def graphs(size: int) -> Iterator[tuple[str, sp.csr_array]]:
    rng = np.random.default_rng(0)
    tails = rng.integers(0, size, 8 * size)
    yield "random", link_graph(size, tails, rng.integers(0, size, tails.size))
    yield "local", link_graph(size, tails, (tails + rng.integers(-20, 21, tails.size)) % size)
    tails, heads = (size * rng.random((2, tails.size)) ** 3).astype(int)
    yield "hubs", link_graph(size, tails, rng.permutation(size)[heads])


def power_method(adjacency: sp.csr_array, x: np.ndarray) -> tuple[np.ndarray, int]:
    """Iterate until the usual bound proves `TOL`. Return the ranks and the products."""
    out = adjacency.sum(axis=1)
    share, products = DAMPING / np.where(out > 0, out, 1), 0
    while True:
        previous, x = x, (share * x) @ adjacency
        x += (1 - x.sum()) / x.size
        products += 1
        if DAMPING * np.abs(x - previous).sum() <= TOL * (1 - DAMPING):
            return x, products


def time_ranks(
    adjacency: sp.csr_array, reference: np.ndarray, **options: Any
) -> tuple[np.ndarray, str]:
    result, seconds = timed(pagerank, adjacency, DAMPING, tol=TOL, **options)
    if np.abs(result.x - reference).sum() > result.error_bound + TOL:
        raise AssertionError("the ranks differ from the power method's by more than the bounds")
    if not result.success:
        return result.x, f"{result.status} at {seconds:.1f} s, bound {result.error_bound:.1e}"
    return result.x, f"{seconds:.2f} s ({result.nit:,} steps)"


def race_pagerank(size: int, larger_size: int) -> None:
    for method in ("auto", "polyak"):
        pagerank(next(graphs(100))[1], method=method)

    title = f"PageRank: time to a proven {TOL:g}, with 8 links a node"
    print_header(title, "Graph", "Nodes", "Default", "Polyak", "Power method")
    for nodes in (size, larger_size):
        new_links = link_graph(nodes, *np.random.default_rng(1).integers(0, nodes, (2, 10)))
        for name, first in graphs(nodes):
            start = np.full(nodes, 1 / nodes)
            for label, graph in [(name, first), (f"{name}, after 10 new links", first + new_links)]:
                (reference, products), seconds = timed(power_method, graph, start)
                ours = partial(time_ranks, graph, reference, x0=start)
                polyak = "not run"
                if nodes == size:
                    _, polyak = ours(method="polyak", time_limit=POLYAK_SECONDS)
                start, default = ours()
                power = f"{seconds:.2f} s ({products} products)"
                print_row(label, f"{nodes:,}", default, polyak, power)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use small problems")
    quick = parser.parse_args().quick
    race_transport(*((50, 100) if quick else (1000, 2000)))
    race_pagerank(*((500, 2000) if quick else (10**5, 10**6)))


if __name__ == "__main__":
    main()
