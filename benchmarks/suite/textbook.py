"""Polyak steps on max |Ax| as a textbook has them: every changed leaf walks to the root."""

import numpy as np
from numba import njit


@njit(cache=True)
def replay(keys, winners, node):
    child = 2 * node + (keys[2 * node + 1] > keys[2 * node])
    keys[node], winners[node] = keys[child], winners[child]


@njit(cache=True)
def build(z):
    keys, winners = np.zeros(2 * len(z)), np.zeros(2 * len(z), np.int32)
    for row in range(len(z)):
        keys[len(z) + row], winners[len(z) + row] = abs(z[row]), row
    for node in range(len(z) - 1, 0, -1):
        replay(keys, winners, node)
    return keys, winners


@njit(cache=True)
def advance(rows, columns, x, z, keys, winners, steps):
    starts, places, entries = rows
    column_starts, column_places, column_entries = columns
    for _ in range(steps):
        worst, square = winners[1], 0.0
        for k in range(starts[worst], starts[worst + 1]):
            square += entries[k] ** 2
        length = z[worst] / square
        for k in range(starts[worst], starts[worst + 1]):
            column, move = places[k], length * entries[k]
            x[column] -= move
            for entry in range(column_starts[column], column_starts[column + 1]):
                row = column_places[entry]
                z[row] -= move * column_entries[entry]
                node = len(z) + row
                keys[node] = abs(z[row])
                while node > 1:
                    node >>= 1
                    replay(keys, winners, node)
