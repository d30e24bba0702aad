"""Sorting bars into the packets of a stencil."""

from typing import Any

import numpy as np

from sparse_sg_kernels.arrays import full
from sparse_sg_kernels.jit import Array, kernel
from sparse_sg_kernels.linalg.lanes import PACKET

# Runs in one direction follow each other over this many nodes, so that no load waits for a store
# that it partly overlaps.
_STRIP = 256
_SHORTEST_RUN = 4


@kernel
def pack_bars(bars: Array, numbers: Array) -> tuple[Array, Array, Array]:
    """Return `heads` and `listed` for nodes of these `numbers`, and each lane's bar or -1."""
    count, strips = len(bars), len(numbers) // _STRIP + 1
    starts = full(strips + 2, 0, np.int64)
    for bar in range(count):
        starts[min(numbers[bars[bar, 0]], numbers[bars[bar, 1]]) // _STRIP + 2] += 1
    longest = 0
    for strip in range(strips):
        longest = max(longest, starts[strip + 2])
        starts[strip + 2] += starts[strip + 1]
    rows = np.empty((count, 3), np.uint32)
    for bar in range(count):
        first, second = numbers[bars[bar, 0]], numbers[bars[bar, 1]]
        cursor = min(first, second) // _STRIP + 1
        row: Any = np.uint64(starts[cursor])
        starts[cursor] += 1
        rows[row, 0], rows[row, 1], rows[row, 2] = min(first, second), abs(second - first), bar

    most, width = count // _SHORTEST_RUN + strips, _STRIP // PACKET
    heads, owners = np.empty((most, 2), np.int32), np.empty(most * PACKET, np.int32)
    listed = np.empty(2 * (count + strips * PACKET), np.uint32)
    # Within a strip, each offset between the ends gets a kind, and each kind has `width` runs.
    kinds, offsets = full(len(numbers), -1, np.int32), np.empty(longest, np.int64)
    runs, rest = np.empty(longest * width, np.int64), np.empty(longest, np.int64)
    packets = places = 0
    for strip in range(strips):
        found = left = 0
        for row in range(np.uint64(starts[strip]), np.uint64(starts[strip + 1])):
            offset = rows[row, 1]
            if kinds[offset] < 0:
                kinds[offset], offsets[found] = found, offset
                for run in range(found * width, (found + 1) * width):
                    runs[run] = 0
                found += 1
            runs[np.uint64(kinds[offset] * width + rows[row, 0] % _STRIP // PACKET)] += 1
        for run in range(found * width):
            is_long, runs[run] = runs[run] >= _SHORTEST_RUN, -1
            if is_long:
                first, runs[run] = strip * _STRIP + run % width * PACKET, packets * PACKET
                heads[packets, 0], heads[packets, 1] = first, first + offsets[run // width]
                for lane in range(PACKET):
                    owners[packets * PACKET + lane] = -1
                packets += 1
        for row in range(np.uint64(starts[strip]), np.uint64(starts[strip + 1])):
            place = runs[np.uint64(kinds[rows[row, 1]] * width + rows[row, 0] % _STRIP // PACKET)]
            if place >= 0 and owners[np.uint64(place + rows[row, 0] % PACKET)] < 0:
                owners[np.uint64(place + rows[row, 0] % PACKET)] = rows[row, 2]
            else:
                rest[left], left = row, left + 1
        for kind in range(found):
            kinds[offsets[kind]] = -1
        # Neighbours in the list share a node, so they go into different packets.
        needed = (left + PACKET - 1) // PACKET
        for packet in range(needed):
            heads[packets, 0], heads[packets, 1] = -1, places // (2 * PACKET)
            for lane in range(PACKET):
                index = lane * needed + packet
                row = rest[min(index, left - 1)]
                listed[places + lane] = rows[row, 0]
                listed[places + PACKET + lane] = rows[row, 0] + rows[row, 1]
                owners[packets * PACKET + lane] = rows[row, 2] if index < left else -1
            packets, places = packets + 1, places + 2 * PACKET
    return heads[:packets], listed[:places], owners[: packets * PACKET]
