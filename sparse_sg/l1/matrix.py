"""A bare matrix as a `Client`, under the law of absolute values with a weight for each sign."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sparse_sg_kernels.engine.tree import new_tree
from sparse_sg_kernels.l1.law import StressLimits
from sparse_sg_kernels.l1.rows import Norm, RowLimits, RowRatios, step_block

from sparse_sg.budget import Budget, Mechanism
from sparse_sg.l1.balance import BALANCED, Springs
from sparse_sg.l1.client import Guess, Problem, by_node
from sparse_sg.l1.design_norm import DesignNorm, LocalModel, precision
from sparse_sg.l1.law import AbsoluteValues
from sparse_sg.l1.settings import L1
from sparse_sg.linalg import algebraic
from sparse_sg.linalg.matrix import MatrixOperator, PackedMatrix, sparse_of, with_values
from sparse_sg.linalg.vectors import inner
from sparse_sg.result import Floats

_NULL = 2e-14  # A mechanism may stretch a row by this fraction of its largest displacement.


class RowSet(NamedTuple):
    """Some rows, by their `indices`."""

    indices: NDArray[np.int64]

    @property
    def size(self) -> int:
        return len(self.indices)

    def take(self, chosen: NDArray[np.int64]) -> Self:
        return type(self)(self.indices[chosen])

    def plus(self, others: Self) -> Self:
        return type(self)(np.r_[self.indices, others.indices])


class Forces(NamedTuple):
    """`forces` that balance the loads, (cases, rows), and their `objective`."""

    forces: Floats
    objective: float


class RowLaw(AbsoluteValues):
    """Absolute values with limits for each row, of which the larger is 1."""

    @property
    def strengths(self) -> tuple[float, float]:
        weaker = np.minimum(*self.limits)
        return float(np.median(weaker[:: len(weaker) // 1000 + 1])), 1.0


class MatrixNorm(DesignNorm):
    """The `DesignNorm` of a bare matrix."""

    operator: PackedMatrix

    def spread(self, volumes: Floats) -> Floats:
        return self.operator.lanes(volumes, self.dtype) * self.scales

    def local_model(self, weights: Floats, mobility: float, margin: float) -> LocalModel:
        mobilities = (mobility * self.flexibilities()).astype(self.dtype)
        state = Norm(sparse_of(self.operator.matrix), weights, self.scales, mobilities)
        return LocalModel(step_block, state, lambda loads: mobilities * loads)

    def flexibilities(self) -> Floats:
        """Return for each column one over its entry on the diagonal of ``B' W B``, or 0."""
        operator, matrix = self.operator, self.operator.matrix
        diagonal = with_values(matrix, np.square(matrix.data)).T @ operator.per_row(self.weights)
        inverses = 1 / np.where(diagonal > 0, diagonal, np.inf)
        return np.pad(inverses, (0, operator.width - len(inverses)))


class MatrixClient:
    """The rows of an `operator` under `loads`. `weights` has a row for each sign."""

    holds_all_rows, balance_loss = True, L1.matrix_balance_loss

    def __init__(
        self, operator: MatrixOperator, loads: Floats, weights: Floats, budget: Budget
    ) -> None:
        self._operator, self._budget, self._costs = operator, budget, weights.min(axis=0)
        self._limits = self._costs / weights
        self.problem = Problem(loads, RowLaw(StressLimits(*self._limits)))
        self.rows = RowSet(np.arange(operator.size))
        # Costs may spread over decades. The cheap rows then carry the loads, and set the scale.
        self._typical = 1 / operator.smoothed(1 / self._costs)
        self._shares = np.minimum(L1.dear_cost * self._typical / self._costs, 1)
        self._even = np.square(self._shares)
        self._inverse = algebraic.preconditioner(operator, self._even, budget)

    def norm(
        self, rows: RowSet, like: DesignNorm | None, *, accurate: bool, single: bool
    ) -> MatrixNorm:
        operator, dtype = self._operator, precision(self._inverse, single=single)
        lanes: Floats = np.zeros((7, len(operator.owners)), dtype)
        given = 1, self._costs, self._typical, 1 / self._costs, self._shares, *self._limits
        for row, values in zip(lanes, given, strict=True):
            row[: rows.size] = values
        lanes[4:, rows.size :] = 1  # These divide.
        law = RowLaw(RowLimits(*lanes[5:]))
        return MatrixNorm(self.problem.loads, law, self._inverse, lanes[:4], lanes[4])

    def price(self, displacements: Floats, above: float, taken: RowSet) -> tuple[float, RowSet]:
        ratios = self._ratios(self._operator.elongations(displacements), slice(None))
        is_new = ratios > above
        is_new[taken.indices] = False
        return float(ratios.max()), RowSet(np.flatnonzero(is_new))

    def ratios(self, displacements: Floats, rows: RowSet) -> Floats:
        stretches = self._operator.elongations(displacements)[:, rows.indices]
        return self._ratios(stretches, rows.indices)

    def tree(self, displacements: Floats, rows: RowSet) -> tuple[RowRatios, int]:
        matrix, chosen = self._operator.matrix[rows.indices], rows.indices
        stretches = matrix @ displacements[:, :, 0].T
        table = np.column_stack([(self._limits[:, chosen] / self._costs[chosen]).T, stretches])
        tree, x = new_tree(self._ratios(stretches.T, chosen), False), by_node(displacements)
        sides = sparse_of(matrix), sparse_of(matrix.T.tocsr())
        longest = len(displacements) * int(np.diff(matrix.indptr).max())
        return RowRatios(*sides, np.ascontiguousarray(table), x, tree), longest

    def guess(self, forces: Floats, displacements: Floats) -> Guess | None:
        """Return a start from those of a similar problem, unless they are of no use here."""
        volumes = self.problem.law.norms(forces) * self._costs
        ratios = self.ratios(displacements, self.rows)
        if not (self.problem.dual_objective(displacements) > 0 and inner(volumes, ratios) > 0):
            return None
        return Guess(displacements * (volumes.sum() / inner(volumes, ratios)), volumes, forces)

    def balanced(self, norm: MatrixNorm, rows: RowSet, forces: Floats, dropped: float) -> Forces:
        per_row = self._operator.per_row
        return self.restored(per_row(forces), per_row(norm.weights))

    def first_design(self, rows: RowSet) -> Forces:
        return self.restored(np.zeros((len(self.problem.loads), rows.size)), None)

    def restored(
        self, forces: Floats, stiffnesses: Floats | None, accuracy: float = BALANCED
    ) -> Forces:
        """Add to `forces` those of springs under what they leave over, or raise `Mechanism`.

        Most of it goes to springs of these `stiffnesses`, if any, and the rest to even ones.
        """
        loads, operator = self.problem.loads, self._operator
        weights = self._even if stiffnesses is None else stiffnesses
        springs = Springs(operator, self._inverse, weights, self._budget)
        loaded = np.reshape(loads.any(axis=(1, 2)), (-1, 1))
        forces = forces * loaded
        if stiffnesses is not None:
            forces, springs = springs.take_most(loads, forces, self._even)
        forces = springs.carry(loads, forces, min(accuracy / 2, 1e-15 if springs.exact else 1))
        left = loads - operator.resultants(forces)
        excess = np.abs(left).sum(axis=(1, 2)) - BALANCED * np.abs(loads).sum(axis=(1, 2))
        if not excess.max() <= 0:
            case, displacements = slice(excess.argmax(), excess.argmax() + 1), np.zeros_like(loads)
            displacements[case] = springs.mechanism(left[case], _NULL)
            raise Mechanism(displacements)
        return Forces(forces, inner(self.problem.law.norms(forces), self._costs))

    def _ratios(self, stretches: Floats, rows: Any) -> Floats:
        tension, compression = self._limits[:, rows]
        work = np.maximum(tension * stretches, -compression * stretches).sum(axis=0)
        return work / self._costs[rows]
