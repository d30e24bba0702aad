"""From flows that nearly balance to a plan that does."""

from collections.abc import Callable

import numpy as np
from sparse_sg_kernels.transport_paths import fill_paths, find_levels, incidence

from sparse_sg.result import Floats
from sparse_sg.transportation.network import ROUNDING, Indices, Network

_TIER_GROWTH = 1.3


def round_flow(
    network: Network, flow: Floats, price: Floats, give_up: Callable[[], bool] = bool
) -> Floats:
    """Return a flow near `flow` that ships as much as the routes allow, and overloads no node.

    A plan exceeds the value of `price` by the reduced costs that it pays. So the routes are opened
    in tiers, those in use and then the cheapest, and dear ones carry only what the others cannot.
    """
    flow = _trim(network, flow)
    penalty = np.where(flow > 0, 0.0, network.reduced_cost(price))
    order = np.argsort(penalty, kind="stable")
    size = int(np.count_nonzero(penalty <= 0))
    while unshipped(network, flow) > ROUNDING and not give_up():
        tier = order[:size]
        part = flow[tier]
        augment(network.only(tier), part, give_up)
        flow[tier] = part
        if size >= order.size:
            break
        size = int(_TIER_GROWTH * size) + 1
    return flow


def unshipped(network: Network, flow: Floats) -> float:
    """Return the mass that a flow leaves at its sources, if it overloads none."""
    return float(network.mass[: network.sources].sum() - flow.sum())


def augment(network: Network, flow: Floats, give_up: Callable[[], bool] = bool) -> Indices:
    """Ship all that can be shipped, in place. Return the nodes that the remaining supply reaches."""
    left = network.mass - network.node_sums(flow)
    left[left <= ROUNDING / 10 * network.mass] = 0.0
    graph = (network.routes, *incidence(network.routes, left.size), network.sources)
    while True:
        level = find_levels(*graph, flow, left)
        reached = np.flatnonzero(level >= 0)
        if not left[reached[reached >= network.sources]].any() or give_up():
            return reached
        fill_paths(*graph, flow, left, level)


def _trim(network: Network, flow: Floats) -> Floats:
    """Scale each route down by the overload of its worse end."""
    load = network.node_sums(flow)
    share = np.divide(network.mass, load, out=np.ones_like(load), where=load > network.mass)
    return flow * np.minimum(share[network.routes.source], share[network.routes.sink])
