"""Non-productive steps on the violated bars of one block of a stencil, with a tree of their own.

In the model of a step, a bar's force shortens the bar itself by the inverse of its weight, and
moves its two ends as if their neighbours stood still.
"""

from typing import Any, NamedTuple

import numpy as np

from sparse_sg_kernels.engine.preconditioned import (
    local_squared_norm,
    local_step,
    non_productive_steps,
)
from sparse_sg_kernels.engine.switching import Rule
from sparse_sg_kernels.engine.tree import Tree, new_tree, settle, stage
from sparse_sg_kernels.jit import Array, implements, kernel, lean_kernel
from sparse_sg_kernels.l1.law import absorbed, limits_of, relative_weight, stress
from sparse_sg_kernels.linalg.graph import Graph, new_graph
from sparse_sg_kernels.linalg.lanes import PACKET, any_lane, filled_packet, load_packet, store
from sparse_sg_kernels.linalg.packets import Blocks
from sparse_sg_kernels.truss.stencil import Packets, at_ends, differences, dot, head_of

# A bar's row: its span, the span's square, one over its length times cost, the work of its weight
# times its length, and then its stretch in each case.
_SQUARE, _SCALE, _SAG, _STRETCH = 3, 4, 5, 6


class Norm(NamedTuple):
    """The lanes' `weights` and `scales`, and the nodes' `mobilities`, (dim * dim, nodes).

    `weights` has one row, or one for each case.
    With self-weight the work of a bar's weight yields too, by `inertia` over the bar's weight, and
    `offsets` are added to the work that the bars absorb.
    """

    weights: Array
    scales: Array
    offsets: Array
    mobilities: Array
    inertia: float


class Violated(NamedTuple):
    """Bars with their `rows`, their `ends` counted from the node `first`, and their `lanes`.

    `densities` gathers their force densities in each case, and last their areas over their lengths.
    `forces` and `moves` are scratch for the bar of the present step.
    """

    limits: Any
    norm: Norm
    rows: Array
    ends: Array
    lanes: Array
    first: int
    graph: Graph
    densities: Array
    forces: Array
    moves: Array
    tree: Tree


@lean_kernel
def _packet(bars: Violated, bar: Any) -> int:
    return bars.lanes[bar] // PACKET


@lean_kernel
def _own_flexibility(bars: Violated, bar: Any, case: int) -> float:
    weights = bars.norm.weights
    return 1 / weights[np.uint64(min(case, len(weights) - 1)), bars.lanes[bar]]


@lean_kernel
def _ratio(bars: Violated, bar: int) -> float:
    rows, limits = bars.rows, limits_of(bars.limits, _packet(bars, bar))
    work = -rows[bar, _SAG]
    for column in range(np.uint64(_STRETCH), np.uint64(rows.shape[1])):
        work += absorbed(limits, rows[bar, column], rows[bar, _SQUARE])
    return work * rows[bar, _SCALE]


@implements(local_squared_norm, Violated)
def _squared_norm(bars: Violated, piece: int) -> float:
    rows, bar, mobilities = bars.rows, np.uint64(piece), bars.norm.mobilities
    dim, flexibility = 2 if len(mobilities) == 4 else 3, 0.0
    for end in range(2):
        node = np.uint64(bars.first + bars.ends[bar, end])
        for axis in range(dim):
            move = 0.0
            for along in range(dim):
                move += mobilities[np.uint64(axis * dim + along), node] * rows[bar, along]
            bars.moves[end, axis] = move
            flexibility += move * rows[bar, axis]
    limits = limits_of(bars.limits, _packet(bars, bar))
    square = bars.norm.inertia * _own_flexibility(bars, bar, 0)
    for case in range(len(bars.forces)):
        bars.forces[case] = stress(limits, rows[bar, _STRETCH + case], rows[bar, _SQUARE])
        square += bars.forces[case] ** 2 * (flexibility + _own_flexibility(bars, bar, case))
    return square * rows[bar, _SCALE] ** 2


@implements(local_step, Violated)
def _step(bars: Violated, piece: int, size: float) -> None:
    rows, bar, forces, waiting = bars.rows, np.uint64(piece), bars.forces, 0
    area = size * rows[bar, _SCALE]
    for case in range(len(forces)):
        forces[case] *= area
        bars.densities[bar, case] += forces[case]
        rows[bar, _STRETCH + case] -= _own_flexibility(bars, bar, case) * forces[case]
    bars.densities[bar, len(forces)] += area
    rows[bar, _SAG] += bars.norm.inertia * _own_flexibility(bars, bar, 0) * area
    for end in range(2):
        node, starts = np.uint32(bars.ends[bar, end]), bars.graph.starts
        x, y, z = bars.moves[end, 0], bars.moves[end, 1], bars.moves[end, 2]
        for place in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            other = bars.graph.incident[place, 0]
            # Spans point from the first end, which has the lower number, to the second.
            sign = 1.0 if (bars.graph.incident[place, 1] < node) == end else -1.0
            coupling = sign * (x * rows[other, 0] + y * rows[other, 1] + z * rows[other, 2])
            for case in range(np.uint64(len(forces))):
                rows[other, np.uint64(_STRETCH) + case] -= coupling * forces[case]
            waiting = stage(bars.tree, other, _ratio(bars, other), waiting)
    settle(bars.tree, waiting)


@lean_kernel
def _select(
    limits: Any,
    packets: Packets,
    norm: Norm,
    field: Array,
    bounds: Array,
    level: float,
    found: tuple[Array, Array, Array, Array],
    scratch: Array,
) -> int:
    """Write the row, ends, lane and ratio of each bar above `level`, and return their number."""
    (rows, ends, lanes, ratios), count = found, 0
    for packet in range(bounds[0], bounds[1]):
        head = head_of(packets, packet)
        span = differences(packets, head, packets.coordinates, 0)
        square, scale, sag = (
            dot(span, span),
            load_packet(norm.scales, packet * PACKET),
            filled_packet(field, 0),
        )
        if norm.inertia:
            near, far = at_ends(packets, head, field, len(field) - 1)
            sag = relative_weight(limits, packet) * square * (near + far) / 2
            sag -= load_packet(norm.offsets, packet * PACKET)
        work = 0 - sag
        for column in range(_STRETCH, rows.shape[1]):
            stretch = dot(span, differences(packets, head, field, column - _STRETCH))
            work += absorbed(limits_of(limits, packet), stretch, square)
            store(scratch, column * PACKET, stretch)
        if not any_lane(work * scale > level):
            continue
        for column, values in enumerate((span[0], span[1], span[2], square, scale, sag)):
            store(scratch, column * PACKET, values)
        store(scratch, rows.shape[1] * PACKET, work * scale)
        first, second = head
        for lane in range(PACKET):
            if scratch[-1, lane] > level:
                for column in range(rows.shape[1]):
                    rows[count, column] = scratch[column, lane]
                listed = 2 * PACKET * second + lane
                near_end = first + lane if first >= 0 else packets.listed[listed]
                far_end = second + lane if first >= 0 else packets.listed[listed + PACKET]
                ends[count, 0], ends[count, 1] = near_end - bounds[2], far_end - bounds[2]
                lanes[count], ratios[count] = packet * PACKET + lane, scratch[-1, lane]
                count += 1
    return count


@kernel
def step_block(
    packets: Packets,
    blocks: Blocks,
    block: int,
    loads: Array,
    limits: Any,
    norm: Norm,
    field: Array,
    rule: Rule,
    most: int,
    sums: Array,
) -> int:
    """Take at most `most` steps, and add to `loads` what their multipliers balance.

    With self-weight the last rows of `field` and `loads` are as in the PDHG step. The
    multipliers are added to the lanes' `sums` too, and with self-weight their areas to a last row.
    Returns the steps taken.
    """
    dim, (low, high, shift) = len(packets.axes), blocks.windows[block]
    cases = len(field) // dim
    bounds = np.array([blocks.starts[block], blocks.starts[block + 1], low])
    room = PACKET * (bounds[1] - bounds[0])
    rows, ends = np.empty((room, _STRETCH + cases)), np.empty((room, 2), np.int32)
    lanes, ratios = np.empty(room, np.uint32), np.empty(room)
    scratch = np.empty((_STRETCH + cases + 1, PACKET), field.dtype)
    found = rows, ends, lanes, ratios
    count = _select(limits, packets, norm, field, bounds, rule.level + rule.slack, found, scratch)
    graph, densities = new_graph(ends[:count], high - low), np.zeros((count, cases + 1))
    scratches, tree = (np.empty(cases), np.zeros((2, 3))), new_tree(ratios[:count], False)
    bars = Violated(limits, norm, rows, ends, lanes, low, graph, densities, *scratches, tree)

    taken = non_productive_steps(bars, rule, most)

    for bar in range(count):
        near, far = ends[bar, 0] + low + shift, ends[bar, 1] + low + shift
        for case in range(cases if densities[bar, cases] else 0):
            sums[case, lanes[bar]] += densities[bar, case]
            for axis in range(dim):
                loads[case * dim + axis, near] -= densities[bar, case] * rows[bar, axis]
                loads[case * dim + axis, far] += densities[bar, case] * rows[bar, axis]
        if norm.inertia:
            sums[cases, lanes[bar]] += densities[bar, cases]
            heaviness = relative_weight(limits, _packet(bars, bar)) * rows[bar, _SQUARE]
            loads[-1, near] += densities[bar, cases] * heaviness / 2
            loads[-1, far] += densities[bar, cases] * heaviness / 2
    return taken
