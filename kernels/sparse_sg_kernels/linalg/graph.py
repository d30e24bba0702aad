"""The edges that meet at each node."""

from typing import NamedTuple

import numpy as np

from sparse_sg_kernels.arrays import full
from sparse_sg_kernels.jit import Array, kernel


class Graph(NamedTuple):
    """From ``starts[node]`` on, `incident` lists each edge at the node, and its other end."""

    starts: Array
    incident: Array


@kernel
def new_graph(edges: Array, nodes: int) -> Graph:
    """Sort the ends of the edges by node."""
    starts = full(nodes + 2, 0, np.int64)
    for edge in range(len(edges)):
        starts[edges[edge, 0] + 2] += 1
        starts[edges[edge, 1] + 2] += 1
    for node in range(nodes):
        starts[node + 2] += starts[node + 1]
    incident = np.empty((2 * len(edges), 2), np.uint32)
    for edge in range(len(edges)):
        for end in range(2):
            cursor = edges[edge, end] + 1
            incident[starts[cursor], 0], incident[starts[cursor], 1] = edge, edges[edge, 1 - end]
            starts[cursor] += 1
    return Graph(starts[: nodes + 1], incident)
