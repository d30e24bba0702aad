"""Elastic design [1]_: in every load case, ``sum_i q_ik^2 l_i / a_i <= 1``.

The modulus and the compliances go into the loads' units. With multipliers w for these limits, the
best area is ``sqrt(w . q_i^2 l_i / c_i)``. So a bar's norm is the Euclidean one, and the scale
of a case is the root of its multiplier.

References
----------
.. [1] W. Achtziger, M. Bendsoe, A. Ben-Tal and J. Zowe, "Equivalent displacement based
   formulations for maximum strength truss topology design", Impact of Computing in Science and
   Engineering 4(4) (1992), 315-345. doi:10.1016/0899-8248(92)90005-S
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from sparse_sg_kernels.truss.law import EnergyLimits, case_energies

from sparse_sg.l1.settings import L1
from sparse_sg.linalg.central_path import step_length
from sparse_sg.result import Floats

_MOST_ITERATIONS = 150
# Newton steps cost the cube of the cases, so beyond this a cheaper iteration takes over.
_MANY_CASES = 150


@dataclass(frozen=True)
class Elastic:
    """The `Law` of elastic design."""

    limits: ClassVar[EnergyLimits] = EnergyLimits(1.0)
    degree: ClassVar[int] = 2
    strengths: ClassVar[tuple[float, float]] = (1.0, 1.0)

    def bound(self, works: Floats) -> float:
        return float(np.square(works).sum())

    def areas(self, forces: Floats, lengths: Floats, costs: Floats) -> Floats:
        if not forces.any():
            return np.zeros(len(lengths))
        squares = np.square(forces)
        weights = case_weights(squares, np.sqrt(lengths * costs))
        areas = np.sqrt(np.einsum("k,ki->i", weights, squares) * lengths / costs)
        energies = np.einsum("ki,i->k", squares, lengths / np.where(areas > 0, areas, np.inf))
        return areas * energies.max()

    def norms(self, forces: Floats) -> Floats:
        return np.sqrt(np.einsum("ki,ki->i", forces, forces))

    sizes = norms

    def norm_costs(self, lengths: Floats, costs: Floats) -> Floats:
        return np.sqrt(lengths * costs)

    def estimate(
        self, forces: Floats, volumes: Floats, case_scales: Floats, costs: Floats
    ) -> tuple[float, Floats]:
        used = np.flatnonzero(volumes)
        if len(used) == 0:
            return 0.0, case_scales
        forces = forces[:, used] / case_scales[:, np.newaxis].astype(float)
        costs = costs[used].astype(float)
        energies = np.einsum("ki,ki,i->k", forces, forces, costs**2 / volumes[used])
        # The best multipliers for these forces would swing from round to round, since the forces
        # would answer them. Scaling each by its case's energy converges.
        better = self.case_scales_for(
            case_scales * np.sqrt(np.maximum(energies / energies.max(), 0.1))
        )
        return float((self.areas(forces, costs, costs) * costs).sum()), better

    def case_steps(self, works: Floats) -> Floats:
        return np.ones(len(works))  # Each case is already scaled by its work.

    def case_scales_for(self, works: Floats) -> Floats:
        return np.maximum(works / (works.max() or 1), L1.least_case_scale)


def case_weights(squares: Floats, costs: Floats) -> Floats:
    """Return the multipliers w of the energy limits, given the squared forces.

    They maximise ``2 sum_i costs_i sqrt(w . squares_i) - sum w``, whose derivatives are the
    energies less one. A primal-dual Newton method finds them, and keeps them positive.
    """
    if len(squares) > _MANY_CASES:
        return _reweighted(squares, costs)
    return _by_newton(np.ascontiguousarray(squares), costs) if len(squares) > 1 else np.ones(1)


def _reweighted(squares: Floats, costs: Floats) -> Floats:
    """Return rough weights, by scaling each again and again with its case's energy."""
    weights = np.ones(len(squares))
    for _ in range(_MOST_ITERATIONS):
        sizes = np.sqrt(np.einsum("k,ki->i", weights, squares) + 1e-200)
        weights *= np.einsum("ki,i->k", squares, costs / sizes) ** 2
        weights = np.maximum(weights / (weights.max() or 1), 1e-12)
    return weights


def _by_newton(squares: Floats, costs: Floats) -> Floats:
    size = float(np.einsum("i,i->", costs, np.sqrt(squares.sum(axis=0)))) ** 2
    weights, slacks = np.full(len(squares), size or 1.0), np.ones(len(squares))
    for _ in range(_MOST_ITERATIONS if squares.any() else 0):
        energies, curvatures = case_energies(squares, costs, weights)
        excess, mean = energies - 1, weights @ slacks / len(weights)
        error = np.abs(excess + slacks).max()
        if max(error, mean / weights.max()) < 1e-11:
            break
        goal = mean * np.clip(error, 0.01, 0.3)
        step = np.linalg.solve(curvatures + np.diag(slacks / weights), excess + goal / weights)
        change = (goal - slacks * step) / weights - slacks
        length = min(step_length(weights, step), step_length(slacks, change))
        weights, slacks = weights + length * step, slacks + length * change
    return weights
