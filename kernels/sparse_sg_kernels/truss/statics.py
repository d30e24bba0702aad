"""The compatibility matrix of a truss and its transpose, applied from the bars' cosines."""

import numpy as np

from sparse_sg_kernels.arrays import full
from sparse_sg_kernels.jit import Array, kernel, lean_kernel
from sparse_sg_kernels.linalg.pairs import difference_along, move_along

BLOCK = 256
"""These bars stay in the first cache while every load case visits them."""

_APART = 8


@lean_kernel
def find_elongations(bars: Array, cosines: Array, start: int, field: Array, out: Array) -> None:
    """Write how much the displacements of one case stretch the bars from `start` on."""
    if cosines.shape[1] == 2:
        for place in range(len(out)):
            bar = np.uint64(start + place)
            ends = 2 * np.int64(bars[bar, 0]), 2 * np.int64(bars[bar, 1])
            out[np.uint64(place)] = difference_along(
                cosines, 2 * (start + place), field, ends[0], ends[1]
            )
        return
    for place in range(len(out)):
        bar = np.uint64(start + place)
        first, second = np.uint32(bars[bar, 0]), np.uint32(bars[bar, 1])
        level = difference_along(cosines, 3 * (start + place), field, 3 * first, 3 * second)
        out[np.uint64(place)] = level + cosines[bar, 2] * (field[second, 2] - field[first, 2])


@lean_kernel
def add_forces(bars: Array, cosines: Array, start: int, forces: Array, loads: Array) -> None:
    """Add to the loads of one case those that the bars from `start` on balance."""
    # Neighbours in the list share a node. Taken apart, no sum waits for the one before.
    for offset in range(_APART):
        place = offset
        while place < len(forces) and cosines.shape[1] == 2:
            bar, force = np.uint64(start + place), forces[np.uint64(place)]
            ends = 2 * np.int64(bars[bar, 0]), 2 * np.int64(bars[bar, 1])
            move_along(cosines, 2 * (start + place), loads, ends[0], ends[1], force)
            place += _APART
        while place < len(forces):
            bar, force = np.uint64(start + place), forces[np.uint64(place)]
            first, second = np.uint32(bars[bar, 0]), np.uint32(bars[bar, 1])
            upward = force * cosines[bar, 2]
            move_along(cosines, 3 * (start + place), loads, 3 * first, 3 * second, force)
            loads[first, 2] -= upward
            loads[second, 2] += upward
            place += _APART


@kernel
def measure(nodes: Array, bars: Array) -> tuple[Array, Array]:
    """Return the lengths and the direction cosines."""
    lengths, cosines = np.empty(len(bars)), np.empty((len(bars), nodes.shape[1]))
    for bar in range(len(bars)):
        first, second, square = np.uint32(bars[bar, 0]), np.uint32(bars[bar, 1]), 0.0
        for axis in range(nodes.shape[1]):
            square += (nodes[second, axis] - nodes[first, axis]) ** 2
        lengths[bar] = np.sqrt(square)
        for axis in range(nodes.shape[1]):
            cosines[bar, axis] = (nodes[second, axis] - nodes[first, axis]) / lengths[bar]
    return lengths, cosines


@kernel
def sums_at_nodes(bars: Array, values: Array, nodes: int) -> Array:
    """Return for each node the sum of `values` over its bars."""
    sums = full(nodes, 0.0, np.float64)
    for bar in range(len(bars)):
        sums[np.uint32(bars[bar, 0])] += values[bar]
        sums[np.uint32(bars[bar, 1])] += values[bar]
    return sums


@kernel
def elongations(bars: Array, cosines: Array, displacements: Array) -> Array:
    """Return ``B y`` in each case."""
    result = np.empty((len(displacements), len(bars)))
    for case in range(len(displacements)):
        find_elongations(bars, cosines, 0, displacements[case], result[case])
    return result


@kernel
def resultants(bars: Array, cosines: Array, forces: Array, nodes: int) -> Array:
    """Return ``B' q`` in each case."""
    result = full((len(forces), nodes, cosines.shape[1]), 0.0, np.float64)
    for case in range(len(forces)):
        for start in range(0, len(bars), BLOCK):
            add_forces(bars, cosines, start, forces[case, start : start + BLOCK], result[case])
    return result
