"""Some rows of a bare matrix on a tournament tree, for Polyak's steps and the switching schemes.

A row's ratio is the work that it absorbs in all load cases, under limits of its own. Its stretches
are kept, and a move of one column adds to those of the rows in that column.
"""

from typing import Any, NamedTuple

import numpy as np

from sparse_sg_kernels.engine.piecewise import Step, move, subgradient
from sparse_sg_kernels.engine.preconditioned import (
    local_squared_norm,
    local_step,
    non_productive_steps,
)
from sparse_sg_kernels.engine.switching import Rule
from sparse_sg_kernels.engine.tree import Tree, new_tree, settle, stage
from sparse_sg_kernels.jit import Array, implements, kernel, lean_kernel
from sparse_sg_kernels.l1.law import StressLimits, absorbed, limits_of, stress
from sparse_sg_kernels.linalg.lanes import (
    PACKET,
    filled_packet,
    first_lane,
    lane_bits,
    load_packet,
    store,
)
from sparse_sg_kernels.linalg.packets import Blocks, rows_of, stretches
from sparse_sg_kernels.linalg.sparse import ONE, RowPackets, Sparse, entries

# A row of `RowRatios.table`: its two limits over its cost, and then its stretch in each case.
_STRETCH = 2


class RowLimits(NamedTuple):
    """`StressLimits` for each lane."""

    tension: Array
    compression: Array


@implements(limits_of, RowLimits)
def _limits_of(limits: RowLimits, packet: int) -> StressLimits:
    at = packet * PACKET
    return StressLimits(load_packet(limits.tension, at), load_packet(limits.compression, at))


class RowRatios(NamedTuple):
    """A matrix by `rows` and by `columns`, at the point `x`: (columns, cases) made flat."""

    rows: Sparse
    columns: Sparse
    table: Array
    x: Array
    tree: Tree


class Norm(NamedTuple):
    """The `rows` by lane, their `weights` and `scales`, and the columns' `mobilities`."""

    rows: Sparse
    weights: Array
    scales: Array
    mobilities: Array


class Violated(NamedTuple):
    """The violated rows of a block, whose `columns` count from `first`, with their `lanes`.

    `forces` gathers their multipliers. `stresses` is scratch for the row of the present step.
    """

    norm: Norm
    columns: Sparse
    first: int
    lanes: Array
    table: Array
    forces: Array
    stresses: Array
    tree: Tree


@lean_kernel
def _ratio(table: Array, row: int) -> float:
    limits, work = StressLimits(table[row, 0], table[row, 1]), 0.0
    for column in range(np.uint64(_STRETCH), np.uint64(table.shape[1])):
        work += absorbed(limits, table[row, column], 1.0)
    return work


@lean_kernel
def _stress(table: Array, row: int, case: int) -> float:
    return stress(StressLimits(table[row, 0], table[row, 1]), table[row, _STRETCH + case], 1.0)


@implements(subgradient, RowRatios)
def _subgradient(state: RowRatios, row: int, step: Step) -> int:
    cases, count = state.table.shape[1] - _STRETCH, 0
    for entry in entries(state.rows, row):
        for case in range(cases):
            step.indices[count] = state.rows.indices[entry] * cases + case
            step.values[count] = _stress(state.table, row, case) * state.rows.values[entry]
            count += step.values[count] != 0
    return count


@implements(move, RowRatios)
def _move(state: RowRatios, step: Step, count: int) -> None:
    table, waiting = state.table, 0
    for place in range(count):
        index, target = step.indices[place], step.values[place]
        column, case = divmod(np.int64(index), table.shape[1] - _STRETCH)
        change, state.x[index] = target - state.x[index], target
        for entry in entries(state.columns, column):
            row = state.columns.indices[entry]
            table[row, np.uint64(_STRETCH + case)] += change * state.columns.values[entry]
            waiting = stage(state.tree, row, _ratio(table, row), waiting)
    settle(state.tree, waiting)


@implements(local_squared_norm, Violated)
def _squared_norm(state: Violated, row: int) -> float:
    norm, lane = state.norm, state.lanes[row]
    flexibility, squares = 1 / np.float64(norm.weights[lane]), 0.0
    for entry in entries(norm.rows, lane):
        flexibility += norm.mobilities[norm.rows.indices[entry]] * norm.rows.values[entry] ** 2
    for case in range(len(state.stresses)):
        state.stresses[case] = _stress(state.table, row, case)
        squares += state.stresses[case] ** 2
    return squares * flexibility


@implements(local_step, Violated)
def _step(state: Violated, row: int, size: float) -> None:
    norm, table, forces, waiting = state.norm, state.table, state.stresses, 0
    lane = state.lanes[row]
    for case in range(len(forces)):
        forces[case] *= size
        state.forces[row, case] += forces[case]
        table[row, _STRETCH + case] -= forces[case] / norm.weights[lane]
    for place in entries(norm.rows, lane):
        column = norm.rows.indices[place]
        shift = norm.mobilities[column] * norm.rows.values[place]
        if shift == 0:
            continue
        for entry in entries(state.columns, column - state.first):
            other, coupling = state.columns.indices[entry], shift * state.columns.values[entry]
            for case in range(np.uint64(len(forces))):
                table[other, np.uint64(_STRETCH) + case] -= coupling * forces[case]
            waiting = stage(state.tree, other, _ratio(table, other), waiting)
    settle(state.tree, stage(state.tree, row, _ratio(table, row), waiting))


@lean_kernel
def _select(
    packets: RowPackets,
    limits: RowLimits,
    scales: Array,
    field: Array,
    bounds: tuple[int, int],
    level: float,
    found: tuple[Array, Array, Array],
    scratch: Array,
) -> int:
    """Write the lane, table and ratio of each row above `level`, and return their number."""
    (lanes, table, ratios), count = found, 0
    for packet in range(bounds[0], bounds[1]):
        rows, own, work = (
            rows_of(packets, packet),
            limits_of(limits, packet),
            filled_packet(field, 0),
        )
        for case in range(len(field)):
            stretch = stretches(packets, rows, field, case)
            work += absorbed(own, stretch, 1.0)
            store(scratch, case * PACKET, stretch)
        work *= load_packet(scales, packet * PACKET)
        bits = lane_bits(work > level)
        while bits:
            place, ratio = first_lane(bits, work)
            bits &= bits - 1
            lane = packet * PACKET + place
            lanes[count], ratios[count] = lane, ratio
            table[count, 0] = limits.tension[lane] * scales[lane]
            table[count, 1] = limits.compression[lane] * scales[lane]
            for case in range(len(field)):
                table[count, _STRETCH + case] = scratch[case, place]
            count += 1
    return count


@kernel
def _by_column(rows: Sparse, lanes: Array, low: int, high: int) -> Sparse:
    """Return the columns from `low` up to `high` of the rows in these `lanes`."""
    starts = np.zeros(high - low + 2, np.uint32)
    for lane in lanes:
        for entry in entries(rows, lane):
            starts[np.uint64(rows.indices[entry] - low + 2)] += ONE
    for column in range(high - low):
        starts[column + 2] += starts[column + 1]
    indices, values = np.empty(starts[-1], np.uint32), np.empty(starts[-1])
    for row in range(len(lanes)):
        for entry in entries(rows, lanes[row]):
            cursor = np.uint64(rows.indices[entry] - low + 1)
            indices[starts[cursor]], values[starts[cursor]] = row, rows.values[entry]
            starts[cursor] += ONE
    return Sparse(starts, indices, values)


@kernel
def step_block(
    packets: RowPackets,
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

    The multipliers are added to the lanes' `sums` too. Returns the steps taken.
    """
    cases, (low, high, shift) = len(field), blocks.windows[block]
    bounds = blocks.starts[block], blocks.starts[block + 1]
    room, scratch = PACKET * (bounds[1] - bounds[0]), np.empty((cases, PACKET), field.dtype)
    lanes, table = np.empty(room, np.uint32), np.empty((room, _STRETCH + cases))
    found, level = (lanes, table, np.empty(room)), rule.level + rule.slack
    count = _select(packets, limits, norm.scales, field, bounds, level, found, scratch)
    columns, forces = _by_column(norm.rows, lanes[:count], low, high), np.zeros((count, cases))
    tree = new_tree(found[2][:count], False)
    state = Violated(norm, columns, low, lanes, table, forces, np.empty(cases), tree)

    taken = non_productive_steps(state, rule, most)

    for row in range(count):
        for case in range(cases):
            force = forces[row, case]
            if force:
                sums[case, lanes[row]] += force
                for entry in entries(norm.rows, lanes[row]):
                    loads[case, norm.rows.indices[entry] + shift] += force * norm.rows.values[entry]
    return taken
