"""Proves a truss's gap with NumPy and SciPy alone, for stress limits of 1."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu


def statics(problem, bars):
    """Return the matrix from bar forces to loads on the free directions, and the lengths."""
    nodes = problem.ground.nodes
    spans = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    dim, cosines = nodes.shape[1], spans / lengths[:, None]
    rows = (bars[:, :, None].astype(int) * dim + np.arange(dim)).ravel()
    entries = np.hstack([-cosines, cosines]).ravel(), rows, 2 * dim * np.arange(len(bars) + 1)
    matrix = sp.csc_array(entries, shape=(nodes.size, len(bars)))[~problem.fixed.ravel()]
    matrix.eliminate_zeros()
    return matrix, lengths


def on_free(problem, field):
    return field[:, ~problem.fixed]


def proved_gap(problem, bars, forces, motion):
    """Return the gap after balancing the forces and scaling the motion to suit every bar."""
    loads = on_free(problem, problem.loads)
    matrix, lengths = statics(problem, problem.ground.bars)
    lower = abs((loads * motion).sum()) / (abs(motion @ matrix).sum(axis=0) / lengths).max()
    matrix, lengths = statics(problem, bars)

    def balanced(forces):
        return abs(loads - forces @ matrix.T).sum() <= 1e-7 * abs(loads).sum()

    if not balanced(forces):
        weights = (abs(forces).max(axis=0) + 1e-9 * abs(forces).max()) / lengths
        stiffness = (matrix * weights) @ matrix.T
        shifted = stiffness + 1e-14 * stiffness.max() * sp.eye_array(matrix.shape[0])
        factor = splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        for _ in range(5):
            forces = forces + weights * (factor.solve(loads.T - matrix @ forces.T).T @ matrix)
    return 1 - lower / (lengths @ abs(forces).max(axis=0)) if balanced(forces) else np.inf
