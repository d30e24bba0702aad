"""Sparse Cholesky factorization over dense tiles of 8 x 8.

Each tile is finished in one go, with its sums in registers, so nothing is ever scattered. The
tiles are found row by row, as in the up-looking method [1]_.

References
----------
.. [1] T. A. Davis, "Direct Methods for Sparse Linear Systems", SIAM (2006), chapter 4.
   doi:10.1137/1.9780898718881
"""

from typing import NamedTuple

import numpy as np

from sparse_sg_kernels.arrays import full
from sparse_sg_kernels.jit import Array, kernel, lean_kernel
from sparse_sg_kernels.linalg.lanes import (
    LANES,
    filled,
    load,
    minus_dots,
    spread,
    store,
)

TILE = LANES * LANES

# The rows of tiles that are factored together, while an earlier row is in the cache.
ROWS_TOGETHER = 8
_BATCH = 16

# A pivot below this fraction of its first size is rounding noise: the matrix is singular there.
_NOISE = 1e-15


class Factor(NamedTuple):
    """A lower triangle of tiles by rows, each row ending in its diagonal tile.

    A tile is stored by columns. Once factored, the diagonal holds the pivots' reciprocals.
    """

    starts: Array
    columns: Array
    tiles: Array


@lean_kernel
def _subtract_products(tiles: Array, target: int, pairs: Array, count: int) -> None:
    # Half a tile fills the registers of AVX2. Both halves of a batch find it in the first cache.
    for batch in range(0, count, _BATCH):
        for half in range(2):
            start = target + half * (TILE // 2)
            c0, c1 = load(tiles, start), load(tiles, start + LANES)
            c2, c3 = load(tiles, start + 2 * LANES), load(tiles, start + 3 * LANES)
            for pair in range(np.uint64(batch), np.uint64(min(batch + _BATCH, count))):
                left, right = pairs[pair, 0] * TILE, pairs[pair, 1] * TILE + half * (LANES // 2)
                for k in range(LANES):
                    column, row = load(tiles, left + LANES * k), right + LANES * k
                    c0 -= column * spread(tiles, row)
                    c1 -= column * spread(tiles, row + 1)
                    c2 -= column * spread(tiles, row + 2)
                    c3 -= column * spread(tiles, row + 3)
            store(tiles, start, c0)
            store(tiles, start + LANES, c1)
            store(tiles, start + 2 * LANES, c2)
            store(tiles, start + 3 * LANES, c3)


@lean_kernel
def _divide(tiles: Array, target: int, diagonal: int) -> None:
    for j in range(LANES):
        column = load(tiles, target + LANES * j)
        for k in range(j):
            factor = spread(tiles, diagonal + LANES * k + j)
            column -= load(tiles, target + LANES * k) * factor
        store(tiles, target + LANES * j, column * spread(tiles, diagonal + (LANES + 1) * j))


@lean_kernel
def _factor_diagonal(tiles: Array, target: int, sizes: Array) -> None:
    for j in range(LANES):
        start = target + LANES * j
        column = load(tiles, start)
        for k in range(target, start, LANES):
            column -= load(tiles, k) * spread(tiles, k + j)
        store(tiles, start, column)
        pivot = tiles[start + j]
        # A reciprocal of zero holds the unknown still.
        inverse = 1 / np.sqrt(pivot) if pivot > _NOISE * sizes[j] else 0.0
        for i in range(LANES):
            tiles[start + i] = tiles[start + i] * inverse if i > j else 0.0
        tiles[start + j] = inverse


@lean_kernel
def _finish_tile(
    factor: Factor, places: Array, row: int, column: int, pairs: Array, sizes: Array
) -> None:
    """`places` gives the tile of each column in `row`, or -1."""
    diagonal, target, count = factor.starts[column + 1] - 1, int(places[column]) * TILE, 0
    for tile in range(factor.starts[column], diagonal):
        mine = places[factor.columns[np.uint64(tile)]]
        pairs[np.uint64(count), 0], pairs[np.uint64(count), 1] = mine, tile
        count += mine >= 0
    if column == row:
        for j in range(LANES):
            sizes[j] = factor.tiles[target + (LANES + 1) * j]
    _subtract_products(factor.tiles, target, pairs, count)
    if column == row:
        _factor_diagonal(factor.tiles, target, sizes)
    else:
        _divide(factor.tiles, target, diagonal * TILE)


@kernel
def factor_rows(factor: Factor, start: int, stop: int, left: int, right: int) -> None:
    """Factor in place the tiles of these rows and columns. Those they depend on must be done."""
    places = full((ROWS_TOGETHER, stop), -1, np.int32)
    pairs, sizes = np.empty((stop + 1, 2), np.int64), np.empty(LANES)
    for first in range(start, stop, ROWS_TOGETHER):
        last, leftmost = min(first + ROWS_TOGETHER, stop), first
        for row in range(first, last):
            leftmost = min(leftmost, int(factor.columns[factor.starts[row]]))
            for tile in range(factor.starts[row], factor.starts[row + 1]):
                places[row - first, factor.columns[tile]] = tile
        for column in range(max(leftmost, left), min(last, right)):
            for row in range(max(first, column), last):
                if places[row - first, column] >= 0:
                    _finish_tile(factor, places[row - first], row, column, pairs, sizes)
        for row in range(first, last):
            for tile in range(factor.starts[row], factor.starts[row + 1]):
                places[row - first, factor.columns[tile]] = -1


@lean_kernel
def _forward_row(factor: Factor, row: int, x: Array) -> None:
    tiles, here, diagonal = factor.tiles, LANES * row, factor.starts[row + 1] - 1
    # Two sums, so that one need not wait for the other.
    even, odd = load(x, here), filled(x, 0)
    for tile in range(np.uint64(factor.starts[row]), np.uint64(diagonal)):
        start, there = TILE * np.int64(tile), LANES * np.int64(factor.columns[tile])
        for k in range(0, LANES, 2):
            even -= load(tiles, start + LANES * k) * spread(x, there + k)
            odd -= load(tiles, start + LANES * (k + 1)) * spread(x, there + k + 1)
    store(x, here, even + odd)
    for j in range(LANES):
        start = TILE * diagonal + LANES * j
        x[np.uint64(here + j)] *= tiles[np.uint64(start + j)]
        for i in range(j + 1, LANES):
            x[np.uint64(here + i)] -= tiles[np.uint64(start + i)] * x[np.uint64(here + j)]


@lean_kernel
def _backward_row(factor: Factor, row: int, x: Array) -> None:
    tiles, here, diagonal = factor.tiles, LANES * row, factor.starts[row + 1] - 1
    for j in range(LANES - 1, -1, -1):
        start, total = TILE * diagonal + LANES * j, x[np.uint64(here + j)]
        for i in range(LANES - 1, j, -1):
            total -= tiles[np.uint64(start + i)] * x[np.uint64(here + i)]
        x[np.uint64(here + j)] = total * tiles[np.uint64(start + j)]
    known = load(x, here)
    for tile in range(diagonal - 1, factor.starts[row] - 1, -1):
        there = LANES * np.int64(factor.columns[np.uint64(tile)])
        store(x, there, minus_dots(load(x, there), tiles, TILE * tile, known))


@lean_kernel
def forward(factor: Factor, sides: Array, start: int, stop: int) -> None:
    """Solve with these rows of L, in place. The `sides` share each row while it is in the cache."""
    for row in range(start, stop):
        for side in range(len(sides)):
            _forward_row(factor, row, sides[side])


@lean_kernel
def backward(factor: Factor, sides: Array, start: int, stop: int) -> None:
    """Solve with the transpose of these rows of L, in place."""
    for row in range(stop - 1, start - 1, -1):
        for side in range(len(sides)):
            _backward_row(factor, row, sides[side])
