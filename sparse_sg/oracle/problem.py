"""A problem as the methods see it: oracles that remember the best point and the latest cuts."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sparse_sg.oracle.calls import Function, checked, constraints_at, objective_at
from sparse_sg.oracle.cuts import Average, Cut
from sparse_sg.oracle.penalty import Penalty
from sparse_sg.oracle.setups import Setup
from sparse_sg.oracle.stepping import FAR, Finished
from sparse_sg.result import Floats, Status

_MOST_CUTS = 250
_MOST_NUMBERS = 500_000


class Visit(NamedTuple):
    """A point with its objective, penalty included, and its largest constraint value or 0."""

    x: Floats
    fun: float
    violation: float


class Problem:
    """Minimize ``fun + penalty`` over a set, with ``constraints <= 0`` to within `tol`."""

    def __init__(
        self,
        fun: Function,
        x0: Floats,
        setup: Setup,
        *,
        tol: float,
        jac: Function | None = None,
        constraints: Iterable[Function] = (),
        penalty: Penalty | None = None,
        dual_size: int = 0,
    ) -> None:
        self.fun, self.x0, self.setup, self.tol = fun, x0, setup, tol
        self.constraints, self.penalty, self._jac = list(constraints), penalty, jac
        self.bounded = math.isfinite(setup.spread(setup.state(x0)))
        self.dual_size = constraints_at(self.constraints, x0)[0].size if constraints else dual_size
        fitting = _MOST_NUMBERS // (x0.size + self.dual_size)
        self.memory = max(2, min(3 * x0.size + 30, _MOST_CUTS, fitting))
        self.cuts: deque[Cut] = deque(maxlen=self.memory)
        self.constraint_cuts: deque[Cut] = deque(maxlen=self.memory)
        self.average = Average(x0)
        self._far = FAR * max(1.0, float(np.abs(x0).max()))
        self.best = Visit(x0, math.inf, math.inf)
        value = objective_at(fun, jac, x0)[0]
        if math.isinf(value):
            raise ValueError(f"the value of fun at x0 must be finite, not {value}")
        self.best = self.visit(x0)

    def begin(self, x: Floats) -> tuple[Floats, Average]:
        """Return the state at `x` and an empty average, for a fresh run of a method."""
        self.average = Average(x)
        return self.setup.state(x), self.average

    def objective(self, x: Floats, violation: float = 0.0, *, trial: bool = False) -> Cut:
        """Ask the oracle. Only a `trial` point, which the method can reject, may give ``inf``."""
        cut = Cut(x, *objective_at(self.fun, self._jac, self._within_range(x)))
        if cut.value < math.inf:
            self.keep(cut, cut.value + self.penalty_at(x), violation)
        elif not trial:
            raise Finished(Status.stalled, "A step led to a point where fun is infinite.")
        return cut

    def keep(self, cut: Cut, fun: float, violation: float = 0.0) -> None:
        """Remember a cut of the objective, and its point if that is the best so far."""
        visit = Visit(cut.point, fun, violation)
        if self._rank(visit) < self._rank(self.best):
            self.best = visit
            if violation <= self.tol and (fun == -math.inf or self._has_run_off(cut.point)):
                raise Finished(Status.unbounded, "The objective kept falling as x ran off.")
        if math.isfinite(cut.value):
            self.cuts.append(cut)

    def constraint(self, x: Floats) -> Cut:
        """Return a cut of the largest constraint, which is ``-inf`` if there is none."""
        if not self.constraints or not self.dual_size:
            return Cut(x, -math.inf, x)
        values, slope = constraints_at(self.constraints, self._within_range(x))
        if values.size != self.dual_size:
            raise ValueError(f"constraints gave {self.dual_size} values, and then {values.size}")
        dual = np.zeros(values.size)
        dual[values.argmax()] = 1.0
        cut = Cut(x, float(values.max()), slope, dual)
        if math.isfinite(cut.value):
            self.constraint_cuts.append(cut)
        return cut

    def visit(self, x: Floats) -> Visit:
        """Evaluate everything at `x`."""
        violation = max(0.0, self.constraint(x).value)
        value = self.objective(x, violation, trial=True).value
        return Visit(x, value + self.penalty_at(x), violation)

    def penalty_at(self, x: Floats) -> float:
        value = 0.0 if self.penalty is None else float(self.penalty.value(x))
        if math.isnan(value):
            raise ValueError("the value of the penalty is NaN")
        return value

    def prox(self, x: Floats, step: float) -> Floats:
        """Return the Euclidean proximal map of the penalty and the set."""
        if self.penalty is not None:
            x = checked("the penalty's prox", self.penalty.prox(x, step), x)
        return self.setup.project(x)

    def _rank(self, visit: Visit) -> tuple[float, float]:
        return max(visit.violation, self.tol), visit.fun

    def _has_run_off(self, x: Floats) -> bool:
        return not self.bounded and np.abs(x).max() > self._far

    def _within_range(self, x: Floats) -> Floats:
        if not np.abs(x).max() < self._far * FAR:
            raise Finished(Status.stalled, "The steps diverged.")
        return x
