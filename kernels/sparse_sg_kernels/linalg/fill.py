"""The pattern of a Cholesky factor on the nodes of a graph, and the writing of a matrix into it."""

from typing import NamedTuple

import numpy as np

from sparse_sg_kernels.arrays import full
from sparse_sg_kernels.jit import Array, kernel, lean_kernel
from sparse_sg_kernels.linalg.cholesky import TILE, Factor
from sparse_sg_kernels.linalg.graph import Graph
from sparse_sg_kernels.linalg.lanes import LANES


class Numbering(NamedTuple):
    """The row of each (node, case, axis) or -1, and the node of each row, or -1 for padding.

    A node's rows are adjacent, and lie in the tiles from ``reach[node, 0]`` up to ``[node, 1]``.
    """

    rows: Array
    owners: Array
    reach: Array


@kernel
def trace_fill(
    graph: Graph, numbering: Numbering, columns: Array, most: int
) -> tuple[Array, Array, Array]:
    """Return where each row of tiles starts, each column's height, and each row's first descendant.

    `columns` is filled unless it is empty. The count is abandoned once it passes `most`.
    """
    size = len(numbering.owners) // LANES
    starts, heights = full(size + 1, 0, np.int64), full(size, 0, np.int64)
    parents, seen = full(size, -1, np.int64), full(size, -1, np.int64)
    firsts = full(size, -1, np.int64)
    for row in range(size):
        seen[row], firsts[row], leftmost, previous = row, row, row, -1
        for node in numbering.owners[LANES * row : LANES * (row + 1)]:
            if node < 0 or node == previous:
                continue
            previous = node
            for end in range(graph.starts[node] - 1, graph.starts[node + 1]):
                other = node if end < graph.starts[node] else np.int32(graph.incident[end, 1])
                for first in range(numbering.reach[other, 0], min(numbering.reach[other, 1], row)):
                    # The row fills in along the path up the elimination tree.
                    column, leftmost = first, min(leftmost, first)
                    while seen[column] != row:
                        seen[column] = row
                        if parents[column] < 0:
                            parents[column], firsts[row] = row, min(firsts[row], firsts[column])
                        column = parents[column]
        tile = starts[row]
        for column in range(leftmost, row + 1):
            if seen[column] == row:
                heights[column] += 1
                if len(columns):
                    columns[tile] = column
                tile += 1
        starts[row + 1] = tile
        if tile > most:
            starts[size] = tile
            break
    return starts, heights, firsts


@lean_kernel
def clear_tiles(factor: Factor, tile_row: int, places: Array) -> None:
    """Zero a row of tiles, and note for `add_entry` where each of its columns is."""
    for tile in range(factor.starts[tile_row], factor.starts[tile_row + 1]):
        places[factor.columns[tile]] = TILE * tile - TILE * np.int64(factor.columns[tile])
        for entry in range(TILE):
            factor.tiles[np.uint64(TILE * tile + entry)] = 0.0


@lean_kernel
def add_entry(factor: Factor, places: Array, row: int, column: int, value: float) -> None:
    """Add to an entry, unless it is above the diagonal or its column is -1."""
    if 0 <= column <= row:
        factor.tiles[np.uint64(places[column >> 3] + LANES * column + (row & 7))] += value


@kernel
def assemble_blocks(
    factor: Factor,
    numbering: Numbering,
    pattern: tuple[Array, Array],
    blocks: Array,
    start: int,
    stop: int,
) -> None:
    """Write these rows of tiles, from the (dim, dim) `blocks` of a CSR `pattern` on the points."""
    (starts, others), numbers, places = pattern, numbering.rows, np.empty(stop, np.int64)
    for row in range(LANES * start, LANES * stop):
        if row % LANES == 0:
            clear_tiles(factor, row // LANES, places)
        point = numbering.owners[row]
        if point < 0:
            continue
        for entry in range(starts[point], starts[point + 1]):
            for axis in range(numbers.shape[2]):
                value = blocks[entry, row - numbers[point, 0, 0], axis]
                add_entry(factor, places, row, numbers[others[entry], 0, axis], value)
