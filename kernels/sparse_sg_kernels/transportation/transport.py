"""Steps and bounds for the transportation problem.

Sources and sinks share one numbering, sources first, so that `mass` and `price` are single vectors.
A route's reduced cost is its cost less the prices of its two ends.
"""

import math
from typing import NamedTuple

import numpy as np

from sparse_sg_kernels.jit import Array, inline_kernel, kernel


class Routes(NamedTuple):
    """A list of routes: two uint32 arrays of nodes and a float64 array of costs."""

    source: Array
    sink: Array
    cost: Array


@kernel
def shor_steps(
    routes: Routes,
    mass: Array,
    price: Array,
    price_sum: Array,
    flow_sum: Array,
    weight_sum: Array,
    length: float,
    steps: int,
) -> None:
    """Take normalised subgradient steps on the bounded dual, and add them to the sums.

    Each step's prices and flows are weighted by the factor on its subgradient, which makes the
    imbalance of the average flow telescope.
    """
    source, sink, cost = routes
    subgradient = np.empty(mass.size)
    used = np.empty(cost.size, np.int64)
    for _ in range(steps):
        for node in range(mass.size):
            subgradient[node] = mass[node]
        count = 0
        for route in range(cost.size):
            i, j = source[route], sink[route]
            if cost[route] < price[i] + price[j]:
                subgradient[i] -= min(mass[i], mass[j])
                subgradient[j] -= min(mass[i], mass[j])
                used[count] = route
                count += 1
        squares = 0.0
        for node in range(mass.size):
            squares += subgradient[node] ** 2
        # A zero subgradient marks an optimum, which then outweighs all other steps.
        weight = length / max(math.sqrt(squares), 1e-15)
        for k in range(count):
            route = used[k]
            flow_sum[route] += weight * min(mass[source[route]], mass[sink[route]])
        for node in range(mass.size):
            price_sum[node] += weight * price[node]
            price[node] += weight * subgradient[node]
        weight_sum[0] += weight


@kernel
def halpern_steps(
    routes: Routes,
    mass: Array,
    flow: Array,
    price: Array,
    flow_anchor: Array,
    price_anchor: Array,
    flow_step: Array,
    price_step: Array,
    first: int,
    steps: int,
) -> None:
    """Take reflected primal-dual steps, each averaged with the anchor at which its epoch began."""
    source, sink, cost = routes
    shipped = np.zeros(mass.size)
    for k in range(first, first + steps):
        anchor_weight = 1.0 / (k + 2)
        for route in range(cost.size):
            i, j = source[route], sink[route]
            moved = flow[route] - flow_step[route] * (cost[route] - price[i] - price[j])
            reflected = 2.0 * max(moved, 0.0) - flow[route]
            shipped[i] += reflected
            shipped[j] += reflected
            flow[route] = reflected + anchor_weight * (flow_anchor[route] - reflected)
        for node in range(mass.size):
            reflected = price[node] + 2.0 * price_step[node] * (mass[node] - shipped[node])
            price[node] = reflected + anchor_weight * (price_anchor[node] - reflected)
            shipped[node] = 0.0


@kernel
def lower_prices(routes: Routes, mass: Array, price: Array) -> None:
    """Make every reduced cost non-negative, at the expense of each route's lighter end.

    The prices lose no more value than the bounded dual charges for the same routes.
    """
    source, sink, cost = routes
    for route in range(cost.size):
        i, j = source[route], sink[route]
        if cost[route] < price[i] + price[j]:
            if mass[i] <= mass[j]:
                price[i] = cost[route] - price[j]
            else:
                price[j] = cost[route] - price[i]


@kernel
def best_prices(ends: Array, other_ends: Array, cost: Array, price: Array) -> None:
    """Give each node in `ends` the highest price that keeps its reduced costs non-negative."""
    best = np.full(price.size, np.inf)
    for route in range(cost.size):
        limit = cost[route] - price[other_ends[route]]
        if limit < best[ends[route]]:
            best[ends[route]] = limit
    for node in range(price.size):
        if best[node] < np.inf:
            price[node] = best[node]


@inline_kernel
def _precedes(value: float, route: int, other_value: float, other_route: int) -> bool:
    # Ties are broken by a hash: in index order, all nodes would choose the same few partners.
    if value != other_value:
        return value < other_value
    return route * 2654435761 % 4294967291 < other_route * 2654435761 % 4294967291


@kernel
def cheapest_routes(routes: Routes, price: Array, count: int) -> Array:
    """Return each node's `count` routes of least reduced cost, padded with -1."""
    source, sink, cost = routes
    chosen = np.full((price.size, count), -1)
    values = np.full((price.size, count), np.inf)
    worst = np.full(price.size, np.inf)
    for route in range(cost.size):
        i, j = source[route], sink[route]
        value = cost[route] - price[i] - price[j]
        if value > worst[i] and value > worst[j]:
            continue
        for node in (i, j):
            k = count
            while k > 0 and _precedes(value, route, values[node, k - 1], chosen[node, k - 1]):
                if k < count:
                    values[node, k], chosen[node, k] = values[node, k - 1], chosen[node, k - 1]
                k -= 1
            if k < count:
                values[node, k], chosen[node, k] = value, route
                worst[node] = values[node, count - 1]
    return chosen
