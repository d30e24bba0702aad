"""Augmenting paths, by Dinic's method, that complete a partial transport plan.

A path starts at a source with mass left, goes forward along any route and backward along routes
that carry flow, and ends at a sink with mass left. Nodes below `sources` are sources.
"""

import numpy as np

from sparse_sg_kernels.jit import Array, kernel
from sparse_sg_kernels.transport import Routes


@kernel
def incidence(routes: Routes, nodes: int) -> tuple[Array, Array]:
    """Return `start` and `incident`: a node's routes are incident[start[node]:start[node + 1]]."""
    source, sink, _ = routes
    start = np.zeros(nodes + 1, np.int64)
    for route in range(source.size):
        start[source[route]] += 1
        start[sink[route]] += 1
    for node in range(nodes):
        start[node + 1] += start[node]
    incident = np.empty(2 * source.size, np.int64)
    for route in range(source.size - 1, -1, -1):
        for end in (source[route], sink[route]):
            start[end] -= 1
            incident[start[end]] = route
    return start, incident


@kernel
def find_levels(
    routes: Routes, start: Array, incident: Array, sources: int, flow: Array, left: Array
) -> Array:
    """Return the fewest routes on a path to each node, or -1 where no path leads."""
    source, sink, _ = routes
    level = np.full(left.size, -1)
    queue = np.empty(left.size, np.int64)
    head = tail = 0
    for node in range(sources):
        if left[node] > 0:
            level[node] = 0
            queue[tail] = node
            tail += 1
    while head < tail:
        node = queue[head]
        head += 1
        for k in range(start[node], start[node + 1]):
            route = incident[k]
            other = sink[route] if node < sources else source[route]
            if level[other] < 0 and (node < sources or flow[route] > 0):
                level[other] = level[node] + 1
                queue[tail] = other
                tail += 1
    return level


@kernel
def fill_paths(
    routes: Routes,
    start: Array,
    incident: Array,
    sources: int,
    flow: Array,
    left: Array,
    level: Array,
) -> None:
    """Send flow along paths that climb one level a route, until all of them are blocked."""
    source, sink, _ = routes
    cursor = start.copy()
    path = np.empty(left.size, np.int64)  # Routes at even places go forward, the others backward.
    for origin in range(sources):
        node, depth = origin, 0
        while left[origin] > 0:
            if node >= sources and left[node] > 0:
                amount = min(left[origin], left[node])
                for k in range(1, depth, 2):
                    amount = min(amount, flow[path[k]])
                for k in range(depth):
                    flow[path[k]] += -amount if k % 2 else amount
                left[origin] -= amount
                left[node] -= amount
                node, depth = origin, 0
            elif cursor[node] < start[node + 1]:
                route = incident[cursor[node]]
                other = sink[route] if node < sources else source[route]
                if level[other] == depth + 1 and (node < sources or flow[route] > 0):
                    path[depth] = route
                    node, depth = np.int64(other), depth + 1
                else:
                    cursor[node] += 1
            elif depth > 0:
                depth -= 1
                node = np.int64(source[path[depth]] if node >= sources else sink[path[depth]])
                cursor[node] += 1
            else:
                break
