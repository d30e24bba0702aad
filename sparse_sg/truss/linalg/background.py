"""A background grid of multilinear elements, and the continuum that stands in for a truss on it.

Under a smooth displacement u, a spring of weight w and span s stores ``w (s' grad(u) s)^2``. So the
bars act as a material whose elasticity tensor is the sum of w times the fourth moments of s. Within
a cell, grad(u) is the multilinear mean of its values at the corners. By Jensen's inequality,
handing each bar's tensor to the corners in those same fractions can only overstate its energy. The
one approximation is that a bar is sampled at its ends, and once in each cell if it is longer.
Between its ends a stiff bar would then feel soft corners, so part of it goes to all corners alike.

The grid's matrix thus couples only the corners of a cell, and needs no product with the truss's.
"""

from functools import cache, cached_property
from itertools import product

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sparse_sg_kernels.linalg.graph import new_graph
from sparse_sg_kernels.linalg.lanes import LANES
from sparse_sg_kernels.truss.two_level import Transfer

from sparse_sg.budget import Budget
from sparse_sg.linalg.factor import NodalFactor, Pattern
from sparse_sg.result import Floats
from sparse_sg.truss.linalg.numbering import NodeOrder
from sparse_sg.truss.linalg.stencil import monomials
from sparse_sg.truss.mechanics.geometry import Geometry
from sparse_sg.truss.settings import SETTINGS

Integers = NDArray[np.int64]


class Background:
    """A grid of about `cells` along each axis, over the nodes of a `geometry` in the order `nodes`.

    Whatever the limit on memory, its factor may take some in proportion to the bars.
    """

    def __init__(self, geometry: Geometry, nodes: NodeOrder, cells: Floats, budget: Budget) -> None:
        self.nodes, self.freedom = nodes, geometry.supports.freedom.take(nodes.order, axis=0)
        self.held = np.flatnonzero(~geometry.supports.free.all(axis=1).take(nodes.order))
        places, dim = geometry.nodes.take(nodes.order, axis=0).T, nodes.dim
        lines = _lines_that_few_bars_skip(geometry, nodes, cells)
        self._shape = np.array([len(line) for line in lines])
        self._places = _in_cells(places, lines)
        lowest, self._fractions = self._locate(self._places)
        self._cell_at = np.full(self._shape.prod(), -1)
        used = np.flatnonzero(np.bincount(lowest))
        self._cell_at[used] = np.arange(len(used))
        self._cells = self._cell_at[lowest]
        steps = np.unravel_index(used, self._shape)
        self._sides = np.array(
            [np.diff(line)[step] for line, step in zip(lines, steps, strict=True)]
        )

        offsets = np.ravel_multi_index(np.transpose(_corners(dim)), self._shape)
        points, corners = np.unique(used[:, np.newaxis] + offsets, return_inverse=True)
        self._points, count = corners.reshape(len(used), -1), len(points)
        pairs = self._points.T[:, np.newaxis] * count + self._points.T
        entries, self._entry_of_pair = np.unique(pairs.ravel(), return_inverse=True)
        rows, columns = np.divmod(entries, count)
        self.pattern = np.searchsorted(rows, np.arange(count + 1)), columns
        self.diagonal = np.flatnonzero(rows == columns)
        edges = np.column_stack([rows, columns])[rows < columns].astype(np.int32)
        at = np.column_stack(np.unravel_index(points, self._shape)).astype(float)
        pattern = Pattern(at, np.ones(at.shape, bool), edges, new_graph(edges, count), regular=True)
        self.factor = NodalFactor(pattern, 1, budget, least_tiles=50 + len(geometry.bars) // 50)
        self._transfers: dict[np.dtype, Transfer] = {}

    def transfer(self, dtype: np.dtype) -> Transfer:
        """Return the interpolation from the grid, in this precision."""
        if dtype not in self._transfers:
            blocks, first_rows = self._interpolation, self.factor.order.numbering.rows[:, 0, 0]
            indices = blocks.indptr.astype(np.uint32), first_rows[blocks.indices].astype(np.uint32)
            supports = self.held, self.freedom[self.held]
            self._transfers[dtype] = Transfer(*indices, blocks.data.astype(dtype), *supports)
        return self._transfers[dtype]

    def matrix(self, tensors: Floats, tied: Integers, ties: Floats) -> Floats:
        """Return the (dim, dim) blocks of `pattern`.

        `tensors` has a row of fourth moments for each corner of each cell. The nodes that are
        `tied` have springs to the ground, whose stiffnesses `ties` are (nodes, dim, dim).
        """
        dim, (cells, corners) = self.nodes.dim, self._points.shape
        tensors = tensors.reshape(cells, corners, -1).transpose(1, 2, 0)
        scaled = (
            tensors[:, _tensor_index(dim)]
            / (self._sides[:, np.newaxis] * self._sides)[:, :, np.newaxis, np.newaxis]
        )
        elements = _gradient_products(dim) @ scaled.reshape(corners * dim * dim, -1)
        elements = elements.reshape(corners**2, dim * dim, cells)
        fractions, owners = self._fractions[tied], self._cells[tied]
        for corner in range(corners):
            spread = _spread(owners, fractions * fractions[:, [corner]], cells)
            sums = (spread @ ties.reshape(len(tied), dim * dim)).reshape(cells, corners, -1)
            elements[corner * corners : (corner + 1) * corners] += sums.transpose(1, 2, 0)
        parts = [
            np.bincount(self._entry_of_pair, elements[:, part].ravel()) for part in range(dim * dim)
        ]
        return np.stack(parts, axis=1, dtype=float).reshape(-1, dim, dim)

    @cached_property
    def from_nodes(self) -> sp.csc_array:
        """The matrix that hands a value at each node to the corners of its cell."""
        return _spread(self._cells, _evened(self._fractions), len(self._points))

    def along_long_bars(self, geometry: Geometry) -> tuple[Integers, sp.csc_array]:
        """Return the bars that skip a cell, and a matrix that spreads tensors along them."""
        cells = np.minimum(self._places, self._shape[:, np.newaxis] - 2)
        cells = cells.astype(np.min_scalar_type(-self._shape.max()))  # Small types gather faster.
        first, second = geometry.bars.T
        skips = np.zeros(len(first), cells.dtype)
        for along in cells.take(self.nodes.numbers, axis=1):
            np.maximum(skips, np.abs(along.take(first) - along.take(second)), out=skips)
        long = np.flatnonzero(skips > 1)
        pieces = 2 * skips[long].astype(int)
        bar = np.repeat(np.arange(len(long)), pieces + 1)
        step = np.arange(len(bar)) - (np.cumsum(pieces + 1) - pieces - 1)[bar]
        is_end, pieces = (step == 0) | (step == pieces[bar]), pieces[bar]
        start, end = (
            self._places[:, self.nodes.numbers[ends[long]][bar]] for ends in (first, second)
        )
        lowest, fractions = self._locate((start * (pieces - step) + end * step) / pieces)
        owners = self._cell_at[lowest]
        amounts = np.where(is_end, 0.5 / pieces - 0.5, 1 / pieces) * (owners >= 0)
        samples = _spread(owners.clip(0), _evened(fractions), len(self._points))
        return long, samples @ sp.csc_array(
            (amounts, (np.arange(len(bar)), bar)), (len(bar), len(long))
        )

    def _locate(self, places: Floats) -> tuple[Integers, Floats]:
        """Return the lowest corner of each place's cell, and the fraction that each corner has."""
        steps = np.minimum(places.astype(int), self._shape[:, np.newaxis] - 2)
        fractions = np.ones((1, places.shape[1]))
        for beyond in places - steps:
            fractions = np.stack([fractions * (1 - beyond), fractions * beyond], axis=1)
            fractions = fractions.reshape(2 * len(fractions), -1)
        return np.ravel_multi_index(tuple(steps), self._shape), fractions.T.copy()

    @cached_property
    def _interpolation(self) -> sp.bsr_array:
        count, corners = self._fractions.shape
        starts = np.minimum(np.arange(self.nodes.width + 1), count) * corners
        entries = self._fractions.ravel(), self._points[self._cells].ravel(), starts
        return sp.csr_array(entries, (self.nodes.width, len(self.diagonal))).tobsr((LANES, 1))


def _lines_that_few_bars_skip(geometry: Geometry, nodes: NodeOrder, cells: Floats) -> list[Floats]:
    """Return the lines of at most `cells`, so far apart that the bars' ends sample each cell."""
    ends = geometry.nodes[geometry.bars[:: len(geometry.bars) // 2003 + 1]].T
    while True:
        lines = list(map(_grid_lines, geometry.nodes.T, nodes.lines, cells))
        skipping = (np.ptp(_in_cells(ends, lines), axis=1) > 1.25).mean(axis=1) > 0.01
        if not skipping.any():
            return lines
        cells = np.where(skipping, cells / 1.2, cells)


def _in_cells(places: Floats, lines: list[Floats]) -> Floats:
    """Return coordinates, whose axis comes first, as cells and fractions of cells."""
    return np.array([np.interp(x, at, range(len(at))) for x, at in zip(places, lines, strict=True)])


def _grid_lines(coordinates: Floats, lines: Floats, cells: float) -> Floats:
    """Return the ends, and lines between them that pass halfway between the nodes' `lines`."""
    ranks = np.unique(np.linspace(0, len(lines), max(int(cells), 1) + 1).round().astype(int))[1:-1]
    low, high = coordinates.min(), coordinates.max()
    return np.r_[low, (lines[ranks - 1] + lines[ranks]) / 2, high if high > low else low + 1]


def _corners(dim: int) -> list[tuple[int, ...]]:
    return list(product((0, 1), repeat=dim))


def _evened(fractions: Floats) -> Floats:
    """Return the fractions in which the corners get a bar's tensor."""
    return (1 - SETTINGS.even_fraction) * fractions + SETTINGS.even_fraction / fractions.shape[1]


def _spread(cells: Integers, fractions: Floats, count: int) -> sp.csc_array:
    """Return the matrix that hands values to the corners of their `cells`, of `count` in all."""
    samples, corners = fractions.shape
    rows = (cells[:, np.newaxis] * corners + np.arange(corners)).ravel()
    entries = fractions.ravel(), rows, np.arange(samples + 1) * corners
    return sp.csc_array(entries, (count * corners, samples))


@cache
def _tensor_index(dim: int) -> Integers:
    """Return the place among the `monomials` of each entry of a symmetric tensor of order four."""
    places = [monomials(dim, 4).index(tuple(sorted(axes))) for axes in np.ndindex(*[dim] * 4)]
    return np.reshape(places, [dim] * 4)


@cache
def _gradient_products(dim: int) -> sp.csr_array:
    """Return for each pair of shape functions the products of their slopes at each corner."""
    count = 2**dim
    slopes = np.zeros((count, count, dim))  # Of a function, at a corner, along an axis.
    for corner, axis in np.ndindex(count, dim):
        bit = count >> axis + 1
        slopes[corner | bit, corner, axis], slopes[corner & ~bit, corner, axis] = 1, -1
    return sp.csr_array(np.einsum("ack,bcl->abckl", slopes, slopes).reshape(count**2, -1))
