"""Nesterov's smoothing: an accelerated method on a smooth function within eps / 2 of a Residual."""

import math

import numpy as np

from sparse_sg.oracle.accelerated import Model, Universal, accelerated
from sparse_sg.oracle.cuts import Cut
from sparse_sg.oracle.problem import Problem
from sparse_sg.oracle.residual import Residual
from sparse_sg.oracle.setups import Setup
from sparse_sg.oracle.stepping import Method, Steps
from sparse_sg.result import Floats


class ResidualProblem(Problem):
    """A problem whose cuts carry their weights on the rows, which make the dual solution."""

    def __init__(self, residual: Residual, x0: Floats, setup: Setup, *, tol: float) -> None:
        if x0.size != residual.shape[1]:
            raise ValueError(f"x0 has {x0.size} entries, but A has {residual.shape[1]} columns")
        self.residual = residual
        super().__init__(residual, x0, setup, tol=tol, dual_size=residual.shape[0])

    def objective(self, x: Floats, violation: float = 0.0, *, trial: bool = False) -> Cut:
        cut = self.residual._cut(self._admitted(x))
        self.keep(cut, cut.value)
        return cut

    def smoothed(self, mu: float) -> Model:
        def model(x: Floats) -> tuple[float, Cut]:
            exact, smooth, cut = self.residual._smoothed(self._admitted(x), mu)
            self.keep(cut, exact)
            return smooth, cut

        return model

    def dual_value(self, dual: Floats) -> float:
        """Return the least of ``<dual, A z - b>`` over a bounded set, from scratch."""
        x = self.best.x
        width = 2 * math.sqrt(2 * self.setup.spread(self.setup.state(self.x0)))
        fall = self.setup.lowest(self.residual._slope(dual), x, np.full(x.size, width))
        return float(dual @ self.residual._residuals(x)) + fall


def _mu(problem: ResidualProblem, eps: float) -> float:
    return eps / (2 * problem.residual._dual_spread())


def smoothing(problem: ResidualProblem, start: Floats, eps: float) -> Steps:
    """Run Algorithm 1 with the Lipschitz constant that the theory gives."""
    mu = _mu(problem, eps)
    lipschitz = problem.residual._squared_norm(problem.setup) / mu or 1.0
    return accelerated(problem, start, lipschitz, problem.smoothed(mu))


def backtracking_smoothing(problem: ResidualProblem) -> Method:
    """Return the same method with a search for the constant, which is often far smaller."""
    universal = Universal(problem)
    return lambda start, eps: universal(start, 0.0, problem.smoothed(_mu(problem, eps)))
