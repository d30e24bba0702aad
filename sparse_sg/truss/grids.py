"""Regular ground structures, which are known by their recipe and list their bars on demand."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparse_sg import _checks
from sparse_sg._memory import check_fits
from sparse_sg.result import Floats
from sparse_sg.truss.ground import Bars, GroundStructure, frozen

# What a solve takes at least.
BYTES_PER_NODE = 400
BYTES_PER_BAR = 60


def grid(
    size: ArrayLike,
    cells: ArrayLike,
    reach: int | None = 3,
    *,
    origin: ArrayLike = 0.0,
    overlapping: bool = False,
) -> GroundStructure:
    """Return a regular ground structure in 2D or 3D.

    Two nodes are joined if their offset in cells has no common divisor, and no component above
    `reach`.

    Parameters
    ----------
    size : array_like, shape (dim,)
        The extent along each axis.
    cells : array_like, shape (dim,)
        The number of cells along each axis.
    reach : int or None
        None joins every pair. Those bars are never stored, so there may be billions.
    origin : array_like, shape (dim,)
        The lowest corner.
    overlapping : bool
        Whether to offer the bars that pass over other nodes too. They matter with joint costs.

    Raises
    ------
    MemoryError
        At once, if the machine could not solve it.

    Examples
    --------
    >>> grid(size=(2.0, 1.0), cells=(360, 180), reach=3)
    <GroundStructure: 65,341 nodes in 2D, 1,030,868 candidate bars>
    """
    extent = _checks.floats("size", size)
    if extent.shape not in ((2,), (3,)) or (extent <= 0).any():
        raise ValueError(f"size must be two or three positive numbers, not {extent.tolist()}")
    if np.shape(cells) != extent.shape:
        raise ValueError(f"cells must be {len(extent)} whole numbers, as size is, not {cells!r}")
    counts = tuple(_checks.count("cells", count, least=1) for count in np.asarray(cells).tolist())
    reach = None if reach is None else _checks.count("reach", reach, least=1)
    corner = _checks.vector("origin", origin, len(extent))
    return Grid(corner, extent, counts, reach, bool(overlapping))


class Grid(GroundStructure):
    """A ground structure on a lattice. It pickles as its recipe."""

    def __init__(
        self,
        origin: Floats,
        size: Floats,
        cells: tuple[int, ...],
        reach: int | None,
        overlapping: bool,
    ) -> None:
        self.origin, self.size, self.cells = origin, size, cells
        self.reach, self.overlapping = reach, overlapping
        count = math.prod(count + 1 for count in cells)
        check_fits(f"a grid of {count:,} nodes", count * BYTES_PER_NODE)
        if reach is not None:
            self._check_bars_fit()
        self.steps = np.indices(np.add(cells, 1), np.int32).reshape(len(cells), -1).T.copy()
        """The place of each node on the lattice."""
        self._nodes = origin + self.steps / cells * size

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.origin, self.size, self.cells, self.reach, self.overlapping)

    @property
    def bars(self) -> Bars:
        """The ends of the candidate bars. With ``reach=None`` each use lists them anew."""
        return frozen(self._list_bars() if self.reach is None else self._stored_bars)

    @cached_property
    def bar_count(self) -> int:
        """The number of candidate bars."""
        places = np.add(self.cells, 1) - np.abs(self.offsets())
        return int(places.prod(axis=1, dtype=float).sum())

    def offsets(self) -> NDArray[np.int64]:
        """Return the offsets in cells that bars have, one of each opposite pair."""
        limits = np.minimum(self.cells, self.reach or max(self.cells))
        offsets = np.indices(2 * limits + 1).reshape(len(limits), -1).T - limits
        offsets = offsets[len(offsets) // 2 + 1 :]
        return offsets if self.overlapping else offsets[np.gcd.reduce(offsets, axis=1) == 1]

    def bars_along(self, offsets: NDArray[np.int64]) -> Bars:
        """Return the candidate bars that have these offsets, in the order of their first ends."""
        shape = np.add(self.cells, 1)
        inside = np.ones((*shape, len(offsets)), bool)
        for axis, length in enumerate(shape):
            ends = np.arange(length)[:, np.newaxis] + offsets[:, axis]
            others = [other for other in range(len(shape)) if other != axis]
            inside &= np.expand_dims((ends >= 0) & (ends < length), others)
        first, kind = np.nonzero(inside.reshape(-1, len(offsets)))
        strides = np.cumprod([1, *shape[:0:-1]])[::-1]
        bars = np.empty((len(first), 2), np.int32)
        bars[:, 0], bars[:, 1] = first, first + (offsets @ strides)[kind]
        return bars

    @cached_property
    def _stored_bars(self) -> Bars:
        return self._list_bars()

    def _list_bars(self) -> Bars:
        self._check_bars_fit()
        return self.bars_along(self.offsets())

    def _check_bars_fit(self) -> None:
        check_fits(f"a list of {self.bar_count:,} bars", self.bar_count * BYTES_PER_BAR)
