"""A matrix B whose rows are packed for vector instructions, and passes over it on all threads.

Values of the rows are kept by *lane*: in the order of the packets, with zeros where a packet lacks
a row. Values of the columns are kept as a *field*, in the layout that the kernels need. Elsewhere
they are *vectors*, (cases, nodes, dim), in the client's own order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from sparse_sg_kernels.linalg.lanes import PACKET
from sparse_sg_kernels.linalg.packets import Blocks, add_spring_loads, take_windows

from sparse_sg._threads import in_parallel, thread_count
from sparse_sg.linalg.settings import LINALG
from sparse_sg.result import Floats


class Operator(ABC):
    """A matrix of `size` rows. `owners` has the row in each lane, or -1.

    Each packet is there in this many `copies`, one after the other, which act in parallel.
    """

    def __init__(self, owners: np.ndarray, size: int, blocks: Blocks, copies: int = 1) -> None:
        self.owners, self.size, self.blocks = owners.astype(np.intp), size, blocks
        self.copies = copies
        self._sums: dict[tuple[int, np.dtype], Floats] = {}

    @abstractmethod
    def packets(self, dtype: np.dtype) -> Any:
        """Return the named tuple for which the kernels are compiled, in this precision."""

    @abstractmethod
    def field(self, vectors: Floats, dtype: DTypeLike = float) -> Floats:
        """Return `vectors` as a field."""

    @abstractmethod
    def vectors(self, field: Floats) -> Floats:
        """Undo `field`, in double precision."""

    def lane_weights(self, stiffnesses: Floats) -> Floats:
        """Return the weights with which the lanes act as springs of these `stiffnesses`."""
        return self.lanes(stiffnesses)

    def lanes(self, values: Floats, dtype: DTypeLike = float) -> Floats:
        """Return the rows' `values`, along their last axis, by lane."""
        padded = np.zeros((*values.shape[:-1], values.shape[-1] + 1), dtype)
        padded[..., :-1] = values
        return padded.take(self.owners, axis=-1)

    def per_row(self, lanes: Floats) -> Floats:
        """Undo `lanes`, adding up the copies."""
        values = self.per_copy(lanes)
        return values[..., 0, :] if self.copies == 1 else values.sum(axis=-2)

    def per_copy(self, lanes: Floats) -> Floats:
        """Return the values of the `lanes` as (..., copies, rows)."""
        values = np.empty((*lanes.shape[:-1], self.copies * (self.size + 1)))
        values[..., self._places(self.size)] = lanes
        return values.reshape(*lanes.shape[:-1], self.copies, -1)[..., :-1]

    def rows_of(self, marked: np.ndarray) -> np.ndarray:
        """Return, in order, the rows that have a `marked` lane."""
        chosen = np.zeros(self.size + 1, bool)
        chosen[self.owners[marked]] = True
        return np.flatnonzero(chosen[:-1])

    def taken_over(self, old: "Operator", lanes: Floats, dtype: DTypeLike) -> Floats:
        """Return the `lanes` of an operator that has only our first rows. The others get zeros."""
        values = np.zeros((*lanes.shape[:-1], self.copies * (self.size + 1)), dtype)
        values[..., old._places(self.size)] = lanes * (old.owners >= 0)
        return values.take(self._places(self.size), axis=-1)

    def _places(self, size: int) -> np.ndarray:
        """Return each lane's place in a flat (copies, size + 1), whose last column is spare."""
        if self.copies == 1:
            return self.owners
        firsts = (size + 1) * np.arange(self.copies)[:, np.newaxis]
        return (self.owners.reshape(-1, self.copies, PACKET) + firsts).ravel()

    def sums_for(self, field: Floats) -> Floats:
        """Return the zeros in which the blocks gather what they add to `field`."""
        if (key := (len(field), field.dtype)) not in self._sums:
            self._sums[key] = np.zeros((len(field), self.blocks.windows[-1, 1:].sum()), field.dtype)
        return self._sums[key]

    def add_to(
        self,
        field: Floats,
        sign: float,
        kernel: Callable[..., None],
        *arguments: Any,
        scratch: int = 0,
    ) -> Floats:
        """Add to `field` `sign` times the sums of a pass, which may need rows of `scratch`."""
        packets, sums = self.packets(field.dtype), self.sums_for(field)
        work = int(self.blocks.starts[-1] * len(field) * 3 / LINALG.thread_entries)
        threads = max(min(thread_count(), len(self.blocks.windows), work), 1)
        taken = np.zeros(1, np.int64)

        def run(_: int) -> None:
            # Spare rows keep the threads' scratch out of each other's cache lines.
            own = [np.empty((scratch + 8, PACKET), field.dtype)[4:-4]] if scratch else []
            kernel(packets, self.blocks, taken, sums, *arguments, *own)

        in_parallel(run, range(threads))
        take_windows(self.blocks, sums, field, sign)
        return field

    def spring_loads(self, weights: Floats, field: Floats) -> Floats:
        """Return the loads that hold springs of these `weights` at the displacements `field`."""
        if weights.ndim == 2:  # Each case has its own.
            return np.concatenate(
                list(map(self.spring_loads, weights, np.split(field, len(weights))))
            )
        return self.add_to(np.zeros_like(field), 1.0, add_spring_loads, weights, field)


def block_count(packets: int, cases: int) -> int:
    """Return the blocks that suit the cache. The number of threads plays no part."""
    return packets * min(cases, 16) // LINALG.block_packets + 1


def split(low: np.ndarray, high: np.ndarray, starts: np.ndarray) -> Blocks:
    """Split packets, which touch the columns from `low` up to `high`, into blocks at `starts`."""
    low = np.minimum.reduceat(low, starts[:-1]) // PACKET * PACKET
    high = -(-np.maximum.reduceat(high, starts[:-1]) // PACKET) * PACKET
    columns = np.cumsum(high - low) - (high - low)
    return Blocks(starts, np.column_stack([low, high, columns - low]))
