"""The bars that meet at each node."""

from typing import NamedTuple

import numpy as np

from sparse_sg_kernels.jit import Array, kernel


class Graph(NamedTuple):
    """From ``starts[node]`` on, `links` lists each bar at the node, and that bar's other end."""

    starts: Array
    links: Array


@kernel
def new_graph(bars: Array, nodes: int) -> Graph:
    """Sort the ends of the bars by node."""
    starts = np.zeros(nodes + 2, np.int64)
    for bar in range(len(bars)):
        starts[bars[bar, 0] + 2] += 1
        starts[bars[bar, 1] + 2] += 1
    for node in range(nodes):
        starts[node + 2] += starts[node + 1]
    links = np.empty((2 * len(bars), 2), np.uint32)
    for bar in range(len(bars)):
        for end in range(2):
            cursor = bars[bar, end] + 1
            links[starts[cursor], 0], links[starts[cursor], 1] = bar, bars[bar, 1 - end]
            starts[cursor] += 1
    return Graph(starts[: nodes + 1], links)
