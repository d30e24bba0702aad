"""Bars in packets of sixteen, which vector instructions serve.

On a lattice, consecutive nodes have bars in the same direction, and those end at consecutive nodes
too. Such a *run* reads and writes two slices of a field, so a pass over the bars is a stencil over
shifted arrays. A missing bar is a lane of weight zero. Bars that fall into no run are listed, and
their nodes are gathered one by one.

A field is (rows, nodes), with a row for each axis of each load case. Nothing is stored of a bar's
geometry: its span comes from the coordinates as its stretch comes from the displacements.
"""

from typing import Any, NamedTuple

import numpy as np

from sparse_sg_kernels.jit import Array, implements, lean_kernel
from sparse_sg_kernels.linalg.lanes import (
    PACKET,
    filled_packet,
    gather,
    load_packet,
    scatter_add,
    store,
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

Head = tuple[Any, Any]
Bars = tuple[Head, Any]
"""A packet's head, and the spans of its bars."""


class Packets(NamedTuple):
    """`heads` has the two ends of a run's first bar, or -1 and a place in the flat `listed`.

    There the first ends of a packet are followed by its second ends. `axes` counts the axes as a
    tuple, so that a kernel is compiled for the dimension.
    """

    heads: Array
    listed: Array
    coordinates: Array
    axes: tuple[int, ...]


@lean_kernel
def head_of(packets: Packets, packet: int) -> Head:
    """Return a packet's row of `heads`."""
    return np.int64(packets.heads[np.uint64(packet), 0]), np.int64(
        packets.heads[np.uint64(packet), 1]
    )


@lean_kernel
def at_ends(packets: Packets, head: Head, field: Array, row: int) -> tuple[Any, Any]:
    """Return a row of `field` at the first ends and at the second ends."""
    first, second = head
    base, place = row * field.shape[1], 2 * PACKET * second
    if first >= 0:
        return load_packet(field, base + first), load_packet(field, base + second)
    listed = packets.listed
    return gather(field, base, listed, place), gather(field, base, listed, place + PACKET)


@lean_kernel
def add_at_ends(packets: Packets, head: Head, field: Array, base: int, near: Any, far: Any) -> None:
    """Add `near` at the first ends and `far` at the second, in the row that begins at `base`."""
    first, second = head
    if first >= 0:
        store(field, base + first, load_packet(field, base + first) + near)
        store(field, base + second, load_packet(field, base + second) + far)
    else:
        scatter_add(field, base, packets.listed, 2 * PACKET * second, near)
        scatter_add(field, base, packets.listed, 2 * PACKET * second + PACKET, far)


@lean_kernel
def differences(packets: Packets, head: Head, field: Array, case: int) -> tuple[Any, Any, Any]:
    """Return the second end's vector less the first end's. In the plane its z is 0."""
    dim = len(packets.axes)
    x, y = (
        at_ends(packets, head, field, case * dim),
        at_ends(packets, head, field, case * dim + 1),
    )
    if dim == 2:
        return x[1] - x[0], y[1] - y[0], filled_packet(field, 0)
    z = at_ends(packets, head, field, case * dim + 2)
    return x[1] - x[0], y[1] - y[0], z[1] - z[0]


@lean_kernel
def dot(first: tuple[Any, Any, Any], second: tuple[Any, Any, Any]) -> Any:
    """Return the inner products of two vectors in each lane."""
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@implements(case_count, Packets)
def _case_count(packets: Packets, field: Array) -> int:
    return len(field) // len(packets.axes)


@implements(rows_of, Packets)
def _bars_of(packets: Packets, packet: int) -> Bars:
    head = head_of(packets, packet)
    return head, differences(packets, head, packets.coordinates, 0)


@implements(stretches, Packets)
def _stretches(packets: Packets, bars: Bars, field: Array, case: int) -> Any:
    return dot(bars[1], differences(packets, bars[0], field, case))


@implements(add_loads, Packets)
def _add_loads(
    packets: Packets, bars: Bars, loads: Array, shift: int, case: int, forces: Any
) -> None:
    (head, (x, y, z)), dim, width = bars, len(packets.axes), loads.shape[1]
    base = case * dim * width + shift
    add_at_ends(packets, head, loads, base, 0 - forces * x, forces * x)
    add_at_ends(packets, head, loads, base + width, 0 - forces * y, forces * y)
    if dim == 3:
        add_at_ends(packets, head, loads, base + 2 * width, 0 - forces * z, forces * z)


@implements(squares, Packets)
def _squares(packets: Packets, bars: Bars, field: Array) -> Any:
    return dot(bars[1], bars[1])


@implements(sags, Packets)
def _sags(packets: Packets, bars: Bars, field: Array) -> Any:
    near, far = at_ends(packets, bars[0], field, len(field) - 1)
    return (near + far) / 2


@implements(add_volumes, Packets)
def _add_volumes(packets: Packets, bars: Bars, loads: Array, shift: int, volumes: Any) -> None:
    base = (len(loads) - 1) * loads.shape[1] + shift
    add_at_ends(packets, bars[0], loads, base, volumes / 2, volumes / 2)


@lean_kernel
def add_moments(
    packets: Packets,
    blocks: Blocks,
    taken: Array,
    moments: Array,
    weights: Array,
    axes: Array,
    factors: Array,
) -> None:
    """Add at both ends each lane's weight, times its span along the four `axes` of each row.

    The axis 3 stands for the factor 1. `factors` is scratch, (4, lanes).
    """
    store(factors, 3 * PACKET, filled_packet(factors, 1))
    while True:
        block = fetch_and_increment(taken)
        if block >= len(blocks.windows):
            return
        for packet in range(blocks.starts[block], blocks.starts[block + 1]):
            head = head_of(packets, packet)
            span = differences(packets, head, packets.coordinates, 0)
            for axis in range(3):
                store(factors, axis * PACKET, span[axis])
            for row in range(len(axes)):
                moment = load_packet(weights, packet * PACKET)
                for place in range(4):
                    moment *= load_packet(factors, axes[row, place] * PACKET)
                base = row * moments.shape[1] + blocks.windows[block, 2]
                add_at_ends(packets, head, moments, base, moment, moment)


@lean_kernel
def mean_of_ends(packets: Packets, field: Array, means: Array) -> None:
    """Write for each lane the mean of the first row of `field` at its ends."""
    for packet in range(len(packets.heads)):
        head = head_of(packets, packet)
        near, far = at_ends(packets, head, field, 0)
        store(means, packet * PACKET, (near + far) / 2)
