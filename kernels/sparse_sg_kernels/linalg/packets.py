"""What a pass asks of an operator B, whose rows come in packets that vector instructions serve.

An operator is a named tuple that implements `case_count`, `rows_of`, `stretches` and `add_loads`.
Passes are compiled for the operator that they are given, so no loop knows a particular one. A
*field* holds a vector of B's columns for each load case, in a layout that is the operator's own.

A row may stand for a multiple of itself, whose square is in `squares`: a bar's row has its span in
place of its cosines, which saves a root. Rows that have weight also implement `sags` and
`add_volumes`, on one more row of the field.
"""

from typing import Any, NamedTuple

from sparse_sg_kernels.jit import Array, implements, lean_kernel
from sparse_sg_kernels.linalg.lanes import PACKET, filled_packet, load_packet, store
from sparse_sg_kernels.simd import fetch_and_increment


class Blocks(NamedTuple):
    """Block b has the packets from ``starts[b]`` on, which touch the columns ``windows[b, :2]``.

    It sums its loads in columns of its own, which are those plus ``windows[b, 2]``. So threads
    share no sum, and the result does not depend on their number. In a pass each thread takes the
    next block that is free, and counts it in an array of one entry, `taken`.
    """

    starts: Array
    windows: Array


def case_count(packets: Any, field: Array) -> int:
    """Return the number of load cases in `field`."""
    raise NotImplementedError


def rows_of(packets: Any, packet: int) -> Any:
    """Return whatever the functions below need to know of a packet's rows."""
    raise NotImplementedError


def stretches(packets: Any, rows: Any, field: Array, case: int) -> Any:
    """Return the products of the `rows` with one case of `field`."""
    raise NotImplementedError


def add_loads(packets: Any, rows: Any, loads: Array, shift: int, case: int, forces: Any) -> None:
    """Add the `rows` times their `forces` to one case of `loads`, in columns moved by `shift`."""
    raise NotImplementedError


def squares(packets: Any, rows: Any, field: Array) -> Any:
    """Return the square of each row's multiple, in the precision of `field`."""
    raise NotImplementedError


def sags(packets: Any, rows: Any, field: Array) -> Any:
    """Return the work that the weight of a unit volume of each row does."""
    raise NotImplementedError


def add_volumes(packets: Any, rows: Any, loads: Array, shift: int, volumes: Any) -> None:
    """Add the rows' `volumes` to the last row of `loads`, in columns moved by `shift`."""
    raise NotImplementedError


@implements(squares, None)
def _unit_squares(packets: Any, rows: Any, field: Array) -> Any:
    return filled_packet(field, 1)


@implements(sags, None)
def _no_sags(packets: Any, rows: Any, field: Array) -> Any:
    return filled_packet(field, 0)


@implements(add_volumes, None)
def _no_volumes(packets: Any, rows: Any, loads: Array, shift: int, volumes: Any) -> None:
    pass


@lean_kernel
def take_windows(blocks: Blocks, sums: Array, field: Array, sign: float) -> None:
    """Add `sign` times the blocks' `sums` to `field`, and clear them."""
    for row in range(len(field)):
        for block in range(len(blocks.windows)):
            for column in range(blocks.windows[block, 0], blocks.windows[block, 1], PACKET):
                here = row * field.shape[1] + column
                there = row * sums.shape[1] + column + blocks.windows[block, 2]
                store(field, here, load_packet(field, here) + sign * load_packet(sums, there))
                store(sums, there, filled_packet(sums, 0))


@lean_kernel
def add_spring_loads(
    packets: Any, blocks: Blocks, taken: Array, loads: Array, weights: Array, field: Array
) -> None:
    """Add ``B' diag(weights) B field``."""
    while True:
        block = fetch_and_increment(taken)
        if block >= len(blocks.windows):
            return
        for packet in range(blocks.starts[block], blocks.starts[block + 1]):
            rows, weight = rows_of(packets, packet), load_packet(weights, packet * PACKET)
            for case in range(case_count(packets, field)):
                forces = weight * stretches(packets, rows, field, case)
                add_loads(packets, rows, loads, blocks.windows[block, 2], case, forces)
