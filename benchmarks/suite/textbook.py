"""Polyak steps on max |Ax| as a textbook has them: every changed leaf walks to the root."""

import numpy as np
from numba import njit

ONE = np.uint64(1)  # Unsigned indices skip the test for negative ones.


@njit(cache=True)
def build(z):
    keys = np.zeros(2 * len(z))
    keys[len(z) :] = np.abs(z)
    for node in range(len(z) - 1, 0, -1):
        keys[node] = max(keys[2 * node], keys[2 * node + 1])
    return keys


@njit(cache=True)
def advance(rows, columns, x, z, keys, steps):
    starts, places, entries = rows
    column_starts, column_places, column_entries = columns
    for _ in range(steps):
        node = 1
        while node < len(z):
            node = 2 * node + (keys[2 * node + 1] > keys[2 * node])
        worst, square = node - len(z), 0.0
        for k in range(starts[worst], starts[worst + 1]):
            square += entries[k] ** 2
        length = z[worst] / square
        for k in range(starts[worst], starts[worst + 1]):
            column, move = places[k], length * entries[k]
            x[column] -= move
            for entry in range(column_starts[column], column_starts[column + 1]):
                row = column_places[entry]
                z[row] -= move * column_entries[entry]
                leaf, key = np.uint64(len(z) + row), abs(z[row])
                keys[leaf] = key
                while leaf > ONE:
                    key = max(key, keys[leaf ^ ONE])
                    leaf >>= ONE
                    keys[leaf] = key
