"""Preconditioned conjugate residuals [1]_, for ``B' W B y = f`` under several loads at once.

Unlike conjugate gradients they survive a load for which there is no solution.

References
----------
.. [1] Y. Saad, "Iterative Methods for Sparse Linear Systems", second edition, SIAM (2003),
   sections 6.8 and 6.9. doi:10.1137/1.9780898718003
"""

from collections.abc import Iterator

import numpy as np
from sparse_sg_kernels.linalg.vectors import absolute_sums, combine, products

from sparse_sg.linalg.preconditioner import Preconditioner
from sparse_sg.result import Floats


def conjugate_residuals(
    inverse: Preconditioner, loads: Floats, displacements: Floats, aims: Floats
) -> Iterator[None]:
    """Add to the field `displacements`, and take from `loads` what that carries, step by step.

    It ends when in each case the loads sum to at most its aim, or nothing more can be carried.
    """
    cases, shape, ones = len(aims), loads.shape, np.ones(len(aims))
    scaled = inverse.solve(loads).reshape(cases, -1)  # M times the residual.
    residual, previous = loads.reshape(cases, -1), np.full(cases, np.inf)
    direction, carried = np.zeros((2, *residual.shape))
    while (going := absolute_sums(residual) > aims).any():
        response = inverse.product(scaled.reshape(shape)).reshape(cases, -1)
        energy = products(scaled, response)
        if not (going := going & (energy > 1e-18 * abs(products(scaled, residual)))).any():
            return
        beta, previous = energy * going / previous, np.where(going, energy, np.inf)
        combine(direction, beta, scaled, ones)
        combine(carried, beta, response, ones)
        moved = inverse.solve(carried.reshape(shape)).reshape(cases, -1)
        curvature = products(carried, moved)
        if not (going := going & (curvature > 0)).any():
            return
        alpha = energy * going / np.where(going, curvature, 1)
        combine(displacements.reshape(cases, -1), ones, direction, alpha)
        combine(residual, ones, carried, -alpha)
        combine(scaled, ones, moved, -alpha)
        yield
