"""The balance: forces that carry the loads to rounding, or the mechanism that shows none do.

    min sum_i (change of q_i)^2 / w_i    with    B' q = f

The rows act as springs of stiffness w under the loads that are left over, so the change is
``W B y`` with ``B' W B y`` equal to those loads. There may be no such y.
"""

from itertools import islice
from typing import Protocol

import numpy as np

from sparse_sg.budget import Budget, Stalled
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.preconditioner import Preconditioner
from sparse_sg.linalg.residuals import conjugate_residuals
from sparse_sg.result import Floats

BALANCED = 1e-8
"""Forces carry a load case if what they leave over sums to at most this fraction of it."""

RIGID = 1e-9
"""Displacements are a mechanism if no row stretches by more than this fraction of their largest."""

NEARLY_A_MECHANISM = "The structure is too near to a mechanism to tell if it carries the loads."

_MOST_CORRECTIONS = 30


class Equations(Protocol):
    """The matrix B in the client's own order, and in double precision."""

    def elongations(self, displacements: Floats) -> Floats:
        """Return B times `displacements`, as (cases, rows)."""

    def resultants(self, forces: Floats) -> Floats:
        """Return the loads that `forces` balance."""


class Springs:
    """The rows of `equations` as springs of these `weights`. Their `preconditioner` takes those."""

    def __init__(
        self, equations: Equations, preconditioner: Preconditioner, weights: Floats, budget: Budget
    ) -> None:
        self.equations, self.weights = equations, weights
        self.preconditioner, self.budget = preconditioner, budget
        self._iterations = 0
        preconditioner.weigh_rows(weights)

    @property
    def exact(self) -> bool:
        """Whether a solve needs no iterations."""
        return self.preconditioner.exact

    def reweighed(self, weights: Floats) -> "Springs":
        """Return springs of other `weights`, which take over the preconditioner."""
        return Springs(self.equations, self.preconditioner, weights, self.budget)

    def factored(self) -> "Springs":
        """Return the same springs with an exact preconditioner, if that is affordable."""
        factor = None if self.exact else self.preconditioner.factored()
        return Springs(self.equations, factor, self.weights, self.budget) if factor else self

    def evened(self, even: Floats | float) -> "Springs":
        """Return springs of these `even` weights, which take over the preconditioner."""
        if (self.weights == even).all():
            return self
        return self.reweighed(even * np.ones_like(self.weights))

    def take_most(
        self, loads: Floats, forces: Floats, even: Floats | float = 1.0
    ) -> tuple[Floats, "Springs"]:
        """Add to `forces` most of what they leave of `loads`. Return the springs for the rest too.

        Springs as stiff as the members change the objective least, but `even` ones converge much
        faster. What is left for those is too little to matter.
        """
        if self.exact:
            return forces, self
        left = loads - self.equations.resultants(forces)
        return forces + self.forces(left, np.zeros(len(left)), L1.balance_steps), self.evened(even)

    def forces(self, loads: Floats, aims: Floats, most: int | None = None) -> Floats:
        """Return the forces under the displacements of `solve`."""
        forces = self.equations.elongations(self.solve(loads, aims, most))
        forces *= self.weights
        return forces

    def carry(self, loads: Floats, forces: Floats, accuracy: float) -> Floats:
        """Add elastic forces to `forces` until they leave at most `accuracy` times each load over.

        Each correction is made orthogonal to those before, so the residual cannot grow even where
        there is no solution.
        """
        equations, aims = self.equations, accuracy * _sums(loads)
        earlier: list[tuple[Floats, Floats]] = []
        history, residual = [], loads - equations.resultants(forces)
        for _ in range(_MOST_CORRECTIONS):
            history.append(_inner(residual, residual))
            going = _sums(residual) > aims
            if len(history) > 3:
                going &= history[-1] <= 0.8 * history[-4]
            if not going.any():
                break
            change = self.forces(residual, aims)
            carried = equations.resultants(change)
            for other_carried, other_change in earlier:
                overlap = _inner(carried, other_carried)
                carried -= overlap * other_carried
                change -= overlap[:, 0] * other_change
            size = np.sqrt(_inner(carried, carried))
            going &= size > 1e-7 * np.sqrt(history[-1])
            if not going.any():
                break
            size = np.where(going, size, np.inf)
            carried /= size
            change /= size[:, 0]
            earlier.append((carried, change))
            forces = forces + _inner(residual, carried)[:, 0] * change
            residual = loads - equations.resultants(forces)
        return forces

    def mechanism(self, residual: Floats, most: float = RIGID / 100) -> Floats:
        """Return displacements on which one case's `residual` does work, and that strain no row.

        Their largest is 1, and no row stretches by more than `most`.
        """
        displacements = self.preconditioner.solve_vectors(residual)
        if not _inner(displacements, residual).sum() > 0:
            displacements = residual.copy()
        for _ in range(_MOST_CORRECTIONS):
            size = np.abs(displacements).max()
            if not size > 0:
                break
            displacements /= size
            elongations = self.equations.elongations(displacements)
            if np.abs(elongations).max(initial=0) <= most:
                return displacements
            loads = self.equations.resultants(self.weights * elongations)
            displacements -= self.solve(loads, 1e-9 * _sums(loads))
        raise Stalled(NEARLY_A_MECHANISM)

    def solve(self, loads: Floats, aims: Floats, most: int | None = None) -> Floats:
        """Return displacements that leave at most the `aims` of `loads` over, if there are any.

        With `most`, return what that many iterations achieve.
        """
        if self.exact:
            return self.preconditioner.solve_vectors(loads)
        operator, limit = self.preconditioner.operator, most or 10 * loads[0].size + 100
        residual = operator.field(loads)
        displacements = np.zeros_like(residual)
        steps = conjugate_residuals(self.preconditioner, residual, displacements, aims.ravel())
        for _ in islice(steps, limit):
            self.budget.check()
            self._iterations += most is None
            if self._iterations == L1.most_iterations and (
                factor := self.preconditioner.factored()
            ):
                factor.weigh_rows(self.weights)
                self.preconditioner = factor
                return factor.solve_vectors(loads)
        return operator.vectors(displacements)


def _inner(first: Floats, second: Floats) -> Floats:
    return np.einsum("kni,kni->k", first, second).reshape(-1, 1, 1)


def _sums(loads: Floats) -> Floats:
    return np.abs(loads).reshape(len(loads), -1).sum(axis=1).reshape(-1, 1, 1)
