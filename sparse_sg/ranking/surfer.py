"""The Google matrix E of a graph, without ever forming its dense part."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparse_sg._checks import matrix, number, vector
from sparse_sg.result import Floats
from sparse_sg.sparse.storage import check_size


class Surfer:
    """The random walk: ``E @ x = links @ x + jumping(x) * landing`` for x that adds up to 1.

    Damping and dangling nodes act through the one number `jumping`. While it is held fixed,
    ``E @ x = x`` is a sparse system, and its solution is a multiple of the PageRank vector.
    """

    def __init__(self, adjacency: Any, damping: float, personalization: ArrayLike | None) -> None:
        self.damping = number("damping", damping)
        if not 0 <= self.damping < 1:
            raise ValueError(f"damping must be at least 0 and below 1, not {damping}")
        weights = _read_weights(adjacency)
        self.size = weights.shape[0]
        self.landing = distribution(
            "personalization", 1.0 if personalization is None else personalization, self.size
        )
        self.out_degree = np.diff(weights.indptr)
        starts, degrees = (
            part[self.out_degree > 0] for part in (weights.indptr[:-1], self.out_degree)
        )
        for combine in (np.maximum, np.add):  # The largest first, so that no sum overflows.
            weights.data /= np.repeat(combine.reduceat(weights.data, starts), degrees)
        weights.data *= self.damping
        self.links = weights.T.tocsr()
        self._dangling = np.flatnonzero(self.out_degree == 0)
        # How many roundings a node's rank meets in a residual, with room to spare.
        self._terms = np.diff(self.links.indptr) + self.out_degree + math.log2(self.size) + 32

    def jumping(self, x: Floats) -> float:
        """Return the share of the surfers that follow no link."""
        return 1 - self.damping + self.damping * float(x[self._dangling].sum())

    def residual(self, x: Floats) -> Floats:
        """Return ``E @ x - x``."""
        return self.links @ x + self.jumping(x) * self.landing - x

    def rounding(self, x: Floats) -> float:
        """Return the most by which rounding changes the 1-norm of a small residual."""
        return math.ulp(1.0) * float((self._terms * x).sum())

    def error_bound(self, residual_norm: float, x: Floats) -> float:
        """Bound the 1-norm distance to the PageRank vector: E shrinks distances by `damping`."""
        return (residual_norm + self.rounding(x)) / (1 - self.damping)


def distribution(name: str, value: ArrayLike, size: int) -> Floats:
    """Return non-negative weights, scaled to add up to 1."""
    weights = vector(name, value, size)
    if weights.min() < 0:
        raise ValueError(f"{name}[{weights.argmin()}] is negative: {weights.min()}")
    if not weights.any():
        raise ValueError(f"{name} must have a positive entry")
    weights /= weights.max()
    return weights / weights.sum()


def _read_weights(adjacency: Any) -> sp.csr_array:
    if sp.issparse(adjacency):
        check_size("adjacency", adjacency.nnz + max(adjacency.shape))
    weights = matrix("adjacency", adjacency)
    if weights.shape[0] != weights.shape[1] or weights.shape[0] == 0:
        raise ValueError(f"adjacency must be square and not empty, but has shape {weights.shape}")
    if weights.nnz and weights.data.min() < 0:
        entry = weights.data.argmin()
        row = np.searchsorted(weights.indptr, entry, side="right") - 1
        raise ValueError(
            f"adjacency[{row}, {weights.indices[entry]}] is negative: {weights.data[entry]}"
        )
    return weights
