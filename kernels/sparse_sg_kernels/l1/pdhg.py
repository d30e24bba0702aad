"""The rows' half of a PDHG step, in one pass over the packets, and the rows' ratios.

Forces, weights, costs and areas are all divided by the row's length, so the pass needs no root.
"""

from typing import Any, NamedTuple

import numpy as np

from sparse_sg_kernels.jit import Array, lean_kernel
from sparse_sg_kernels.l1.law import absorbed, demand, limits_of, relative_weight, shrink
from sparse_sg_kernels.linalg.lanes import (
    PACKET,
    any_lane,
    filled_packet,
    load_packet,
    store,
    where,
)
from sparse_sg_kernels.linalg.packets import (
    Blocks,
    add_loads,
    add_volumes,
    case_count,
    rows_of,
    sags,
    squares,
    stretches,
)
from sparse_sg_kernels.simd import fetch_and_increment

LOADED, EMPTY, SLACK = range(3)


class Members(NamedTuple):
    """The lanes' step `weights`, those times their costs, their `forces` and the sums of those.

    The last two are (packets, cases, lanes), so that a pass reads them in order.

    Each load case multiplies the weights by its `case_weights`, the inverse of its `case_steps`.

    In `states` a packet with no force is `EMPTY`, or `SLACK` if no ratio is above `threshold`. A
    force that falls to zero from below `vanishing` times its cost is not over-relaxed. Where the
    members have weight, their `areas` are unknowns too, and step more slowly by `inertia`.
    Otherwise that is 0.
    """

    weights: Array
    costs: Array
    forces: Array
    sums: Array
    areas: Array
    area_sums: Array
    states: Array
    case_steps: Array
    case_weights: Array
    threshold: float
    vanishing: float
    inertia: float
    relaxation: float


@lean_kernel
def _relax(values: Array, place: int, new: Any, least: Any, relaxation: float) -> Any:
    """Move the lanes at `place` past `new`. Return those whose loads the displacements follow."""
    old = load_packet(values, place)
    rate = where(abs(new) > 0, relaxation, where(abs(old) > least, 0 * old + relaxation, 1))
    store(values, place, old + rate * (new - old))
    return new + rate * (1 / relaxation) * (new - old)


@lean_kernel
def step_members(
    packets: Any,
    blocks: Blocks,
    taken: Array,
    loads: Array,
    limits: Any,
    members: Members,
    field: Array,
    pricing: bool,
    summing: bool,
    trials: Array,
) -> None:
    """Move the forces, and add to `loads` what twice the move would balance.

    Slack packets are passed over unless it is `pricing`. With self-weight, the last row of `field`
    is the work of a unit volume's weight, and that of `loads` gets the volume at each node.
    `trials` is scratch, of shape (cases, lanes).
    """
    cases, inertia, steps = members.forces.shape[1], members.inertia, members.case_steps
    while True:
        block = fetch_and_increment(taken)
        if block >= len(blocks.windows):
            return
        shift = blocks.windows[block, 2]
        for packet in range(blocks.starts[block], blocks.starts[block + 1]):
            before, at = members.states[np.uint64(packet)], packet * PACKET
            if before == SLACK and not pricing:
                continue
            rows, own = rows_of(packets, packet), limits_of(limits, packet)
            weight, cost = load_packet(members.weights, at), load_packet(members.costs, at)
            for case in range(cases):
                trial = weight * stretches(packets, rows, field, case) * members.case_weights[case]
                if before == LOADED:
                    trial += load_packet(members.forces, at * cases + case * PACKET)
                store(trials, case * PACKET, trial)
            if inertia:
                heaviness = relative_weight(limits, packet) * squares(packets, rows, field)
                cost += weight * heaviness * sags(packets, rows, field)
                cost -= inertia * load_packet(members.areas, at)
            worth = demand(own, trials, steps)
            state = EMPTY if any_lane(worth > members.threshold * cost) else SLACK
            state = LOADED if any_lane(worth > cost) else state
            members.states[np.uint64(packet)] = state
            if state != LOADED and before != LOADED:
                continue
            area = shrink(own, trials, steps, cost, inertia)

            # Over-relaxed, a vanishing force would alternate for ever, so it goes at once.
            vanishing = members.vanishing if state == LOADED else np.inf
            least = vanishing * load_packet(members.costs, at)
            for case in range(cases):
                place, new = at * cases + case * PACKET, load_packet(trials, case * PACKET)
                if summing:
                    store(members.sums, place, load_packet(members.sums, place) + new)
                forces = _relax(members.forces, place, new, least, members.relaxation)
                add_loads(packets, rows, loads, shift, case, forces)
            if inertia:
                if summing:
                    store(members.area_sums, at, load_packet(members.area_sums, at) + area)
                areas = _relax(members.areas, at, area, least, members.relaxation)
                add_volumes(packets, rows, loads, shift, areas * heaviness)


@lean_kernel
def lane_ratios(
    packets: Any,
    limits: Any,
    scales: Array,
    field: Array,
    has_weight: bool,
    ratios: Array,
    start: int,
    stop: int,
) -> None:
    """Write the ratios of these packets. `scales` has one over each lane's length times cost."""
    for packet in range(start, stop):
        rows, own = rows_of(packets, packet), limits_of(limits, packet)
        square, work = squares(packets, rows, field) + 1e-30, filled_packet(field, 0)
        for case in range(case_count(packets, field)):
            work += absorbed(own, stretches(packets, rows, field, case), square)
        if has_weight:
            work -= relative_weight(limits, packet) * square * sags(packets, rows, field)
        store(ratios, packet * PACKET, work * load_packet(scales, packet * PACKET))
