"""A solve of a bare matrix: from the caller's units to the method's, and back to its status."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from sparse_sg._threads import team
from sparse_sg.budget import Budget, Mechanism, Stalled
from sparse_sg.driver import CutShort, Run
from sparse_sg.l1.balance import BALANCED, NEARLY_A_MECHANISM
from sparse_sg.l1.client import Guess
from sparse_sg.l1.first_order import FirstOrder
from sparse_sg.l1.matrix import Forces, MatrixClient
from sparse_sg.l1.method import Method
from sparse_sg.l1.pdhg import Pdhg
from sparse_sg.l1.settings import L1
from sparse_sg.l1.statement import Pair, Statement
from sparse_sg.l1.switching import SCHEMES, Switching
from sparse_sg.linalg.matrix import arrange
from sparse_sg.linalg.vectors import inner
from sparse_sg.linear.entries import Entries
from sparse_sg.linear.polish import polish
from sparse_sg.linear.program import Program
from sparse_sg.result import CUT_SHORT, Floats, Result, Status

METHODS = ("auto", *SCHEMES)

Report = Callable[[float, float, str, Callable[[], Pair]], None]
"""Is told the upper and the lower bound, the stage, and how to get the present x and y."""

_ILL_CONDITIONED = (
    "A is too near to a matrix of lower rank to tell if b is in its range. Remove the equations "
    "that nearly repeat others."
)


def solve(
    statement: Statement,
    gap: float,
    method: str,
    start: Pair | None,
    run: Run,
    report: Report,
) -> Result:
    """Solve from an earlier x and y, if any. The result has a row for each case."""
    with team():
        return _Solve(statement, gap, method, run, report).result(start)


class _Solve:
    """The best `x` that solves the equations and the best `y`, both in the caller's units."""

    def __init__(
        self,
        statement: Statement,
        gap: float,
        method: str,
        run: Run,
        report: Report,
    ) -> None:
        self._statement, self._gap, self._method, self._report = statement, gap, method, report
        self._run, self._budget = run, Budget(run)
        self.x, self.upper = np.zeros((len(statement.b), statement.A.shape[1])), math.inf
        self.y, self.lower = np.zeros_like(statement.b), 0.0
        self._scales = np.ones(statement.A.shape[0])  # They put the equations in even units.

    def result(self, start: Pair | None) -> Result:
        statement = self._statement
        status, message = Status.stalled, "Rounding errors spoil the proof of so small a gap."
        try:
            if (stranded := statement.b * (np.diff(statement.A.indptr) == 0)).any():
                return self._infeasible(stranded)
            if statement.b.any():
                self._iterate(start)
            else:
                self.upper = 0.0
        except Mechanism as mechanism:
            if statement.refutes(y := self._multipliers(mechanism.displacements), self._scales):
                return self._infeasible(y)
            message = _ILL_CONDITIONED
        except CutShort as stop:
            status, message = stop.status, CUT_SHORT[stop.status]
        except Stalled as stop:
            message = _ILL_CONDITIONED if str(stop) == NEARLY_A_MECHANISM else str(stop)
        if self._is_proven:
            proven = 1 - min(self.lower / self.upper, 1) if self.upper else 0.0
            status, message = Status.optimal, f"x is within {proven:.3g} of the optimum."
        return self._result(status, message, self.y, min(self.lower, self.upper))

    @property
    def _is_proven(self) -> bool:
        """Whether the gap holds, even with the work that the residuals do under `y`."""
        if not (1 - self._gap) * self.upper <= self.lower:
            return False
        doubt = max(inner(self._statement.residuals(self.x), self.y), 0)
        return (1 - self._gap) * self.upper + doubt <= self.lower

    def _iterate(self, start: Pair | None) -> None:
        """Solve with every weight above zero, and lower the stand-ins for zeros until it proves."""
        A, b, weights = self._statement.A, self._statement.b, self._statement.weights
        if start is not None:
            self._offer_y(start[1])
        self._run.check_time()
        largest = weights.max(axis=0)
        self._arranged = arranged = arrange(A, np.where(largest > 0, largest, 1), len(b))
        self._scales[arranged.columns] = arranged.column_scales
        loads = b[:, arranged.columns, np.newaxis] * arranged.column_scales[:, np.newaxis]
        weights = weights[:, arranged.rows] * arranged.row_scales
        self._force, self._cost = np.abs(loads).max(), weights.mean() or 1.0
        loads, weights = loads / self._force, weights / self._cost
        if start is not None:
            self._offer_x(start[0])
        # The method needs a ratio for every row, so a small weight stands in for one of zero.
        has_zeros, least = not weights.all(), L1.least_weight
        for tried in range(L1.zero_weight_tries if has_zeros else 1):
            if self._is_proven:
                return
            self._budget.check()
            stand_ins = np.where(weights > 0, weights, least ** (tried + 1))
            client = MatrixClient(arranged.operator, loads, stand_ins, self._budget)
            start = self._take_rounds(client, self._gap / (1 + has_zeros), start)

    def _take_rounds(self, client: MatrixClient, gap: float, start: Pair | None) -> Pair:
        """Go on until the client's problem is proven to `gap`. Return its x and y."""
        guess, gap = self._guess(client, start), gap * (1 - 1e-5)  # Rounding must not undo a proof.
        method: Method = Pdhg(client.problem, self._budget, L1.matrix_round_steps)
        if self._method in SCHEMES:
            method = Switching(self._method, client.problem, self._budget, warm=guess is not None)
        solver = FirstOrder(client, client.rows, method, guess, math.inf, self._budget)
        x, y = self.x, self.y
        while solver.proof.lower < (1 - gap) * solver.proof.upper and not self._is_proven:
            before = solver.proof
            solver.step(gap)
            design, displacements, lower, _ = solver.proof
            if isinstance(design, Forces) and design is not before.design:
                self._offer_x(x := self._accurate_x(client, design))
            if lower > before.lower:
                self._offer_y(y := self._multipliers(displacements))
            if not self._run.stop_reason():  # Otherwise that round only looked for an x.
                self._report(self.upper, self.lower, method.stage, lambda: self._current(solver))
            self._budget.check()
        return x, y

    def _guess(self, client: MatrixClient, start: Pair | None) -> Guess | None:
        if start is None:
            return None
        _, rows, columns, row_scales, column_scales = self._arranged
        forces = start[0][:, rows] / (row_scales * self._force)
        displacements = (start[1][:, columns] / (column_scales * self._cost))[:, :, np.newaxis]
        return client.guess(forces, displacements)

    def _accurate_x(self, client: MatrixClient, design: Forces) -> Floats:
        """Return the design's x, balanced further if the caller's units magnify what is left."""
        x = self._variables(design.forces)
        if (excess := self._statement.imbalance(x) / BALANCED) > 1:
            reached = self._statement.imbalance(x, self._scales)
            with suppress(CutShort, Mechanism, Stalled):
                design = client.restored(design.forces, None, max(reached / excess, 1e-15))
                x = self._variables(design.forces)
        return x

    def _current(self, solver: FirstOrder) -> Pair:
        """Return the best x and y, or the last round's while there are none."""
        forces = self._arranged.operator.per_row(solver.rounds.mean.forces)
        x = self.x if self.upper < math.inf else self._variables(forces)
        return x, self.y if self.lower > 0 else self._multipliers(solver.rounds.displacements)

    def _variables(self, forces: Floats) -> Floats:
        x, arranged = np.zeros_like(self.x), self._arranged
        x[:, arranged.rows] = forces * (arranged.row_scales * self._force)
        return x

    def _multipliers(self, displacements: Floats) -> Floats:
        y, arranged = np.empty_like(self.y), self._arranged
        y[:, arranged.columns] = displacements[:, :, 0] * (arranged.column_scales * self._cost)
        return y

    def _offer_x(self, x: Floats) -> None:
        """Keep `x` if it solves the caller's equations, and costs less."""
        objective = self._statement.objective(x)
        if objective < self.upper and self._statement.imbalance(x, self._scales) <= 2 * BALANCED:
            self.x, self.upper, self._budget.has_design = x, objective, True

    def _offer_y(self, y: Floats) -> None:
        """Keep `y` if it proves more of the caller's problem."""
        y, lower = self._statement.bound(self._within_zero_weights(y))
        if lower > self.lower:
            self.y, self.lower = y, lower

    def _within_zero_weights(self, y: Floats) -> Floats:
        """Move `y` until ``A.T @ y`` is within the weights that are zero."""
        A, weights = self._statement.A, self._statement.weights
        if len(free := np.flatnonzero(~weights.all(axis=0))) == 0:
            return y
        upper, lower = np.where(weights[:, free] > 0, np.inf, 0.0)
        rows, unbounded = Entries.of(A[:, free].T.tocsr()), np.full(A.shape[0], np.inf)
        cone = Program(np.zeros(A.shape[0]), rows, -lower, upper, -unbounded, unbounded)
        effort = L1.zero_weight_effort * (A.nnz + 1e5)
        return np.stack([polish(cone, case, self._scales, effort, lambda: None).x for case in y])

    def _infeasible(self, y: Floats) -> Result:
        y = y / np.abs(y).max()
        missed = inner(self._statement.b, y) / np.abs(self._statement.b).sum()
        message = (
            "No x solves the equations: the multipliers sum them to a contradiction. Any x leaves "
            f"at least {missed:.3g} of b."
        )
        self.upper = math.inf
        return self._result(Status.infeasible, message, y, math.inf)

    def _result(self, status: Status, message: str, y: Floats, lower: float) -> Result:
        if (verdict := self._run.verdict(status)) != status:
            status, message = verdict, CUT_SHORT[verdict]
        guarantee = None
        if self.upper < math.inf:
            guarantee = f"The optimum lies between {lower:.9g} and {self.upper:.9g}."
        elif status != Status.infeasible:
            message += " No x solves the equations yet."
        return Result(
            x=self.x,
            fun=self.upper,
            nit=self._run.nit,
            status=status,
            message=message,
            guarantee=guarantee,
            lower_bound=lower,
            violation=float(np.abs(self._statement.residuals(self.x)).max(initial=0)),
            multipliers=y,
            seconds=self._run.seconds,
        )
