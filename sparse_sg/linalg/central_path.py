"""The step of a primal-dual interior point method, for any problem.

    find values >= 0 and slacks >= 0 with values * slacks = 0, and the problem's own equations

A client linearises its equations, and solves them for any wanted change of those products.
Mehrotra's predictor [1]_ asks for zero. How far it gets tells how near to zero the corrector may
aim. On a linear program Gondzio's correctors [2]_ then lengthen the step.

References
----------
.. [1] S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
   Optimization 2(4) (1992), 575-601. doi:10.1137/0802028
.. [2] J. Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming",
   Computational Optimization and Applications 6 (1996), 137-156. doi:10.1007/BF00249643
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparse_sg.linalg.settings import LINALG
from sparse_sg.linalg.vectors import inner
from sparse_sg.result import Floats


class Point(NamedTuple):
    """An iterate or a direction. The `free` unknowns have no sign, and move with the slacks."""

    values: Floats
    slacks: Floats
    free: Floats

    @property
    def products(self) -> Floats:
        """Each value times its slack."""
        return self.values * self.slacks

    @property
    def complementarity(self) -> float:
        """Their sum: the duality gap that the iterate would have if it were feasible."""
        return inner(self.values, self.slacks)

    @property
    def mu(self) -> float:
        """Their mean."""
        return self.complementarity / self.values.size

    def step_lengths(self, direction: "Point", *, is_lp: bool = False) -> tuple[float, float]:
        """Return the primal and the dual step length. They may differ only in a linear program."""
        primal = step_length(self.values, direction.values)
        dual = step_length(self.slacks, direction.slacks)
        return (primal, dual) if is_lp else (min(primal, dual),) * 2

    def moved(self, direction: "Point", primal: float, dual: float) -> "Point":
        """Return the point after steps of these lengths."""
        return Point(
            self.values + primal * direction.values,
            self.slacks + dual * direction.slacks,
            self.free + dual * direction.free,
        )


Newton = Callable[[Floats], Point]
"""Returns the direction that meets the linearised equations, and changes the products as given."""


def predict_and_correct(point: Point, newton: Newton, *, is_lp: bool = False) -> Point:
    """Return the direction of the next step, from a point whose values and slacks are positive."""
    products, affine = point.products, newton(-point.products)
    lengths = point.step_lengths(affine, is_lp=is_lp)
    reached = point.moved(affine, *lengths).mu / (point.mu or 1.0)
    if is_lp:
        goal = point.mu * reached**3
        return _with_correctors(point, newton, goal - products - affine.products, goal)
    # Curved equations hold only near the point, so aim less far, and trust the predictor less.
    goal = point.mu * np.clip(reached**2, LINALG.least_centring, 1)
    return newton(goal - products - lengths[0] * affine.products)


def step_length(values: Floats, changes: Floats) -> float:
    """Return the longest step, up to 1, that keeps `values` safely positive."""
    return LINALG.to_boundary / max(-(changes / values).min(), LINALG.to_boundary)


def _with_correctors(point: Point, newton: Newton, wanted: Floats, goal: float) -> Point:
    """Aim at a longer step, and bring the products that would be outliers there back to `goal`."""
    direction, spread = newton(wanted), LINALG.centred_spread
    lengths = point.step_lengths(direction, is_lp=True)
    for _ in range(LINALG.correctors):
        if min(lengths) > LINALG.long_step:
            break
        factor, extra = LINALG.longer_step
        products = point.moved(
            direction, *(min(factor * each + extra, 1) for each in lengths)
        ).products
        changes = products.clip(goal / spread, goal * spread) - products
        wanted = wanted + np.maximum(changes, -spread * goal)
        corrected = newton(wanted)
        longer = point.step_lengths(corrected, is_lp=True)
        gain = sum(longer) - sum(lengths)
        if gain > 0:
            direction, lengths = corrected, longer
        if gain < LINALG.least_lengthening:
            break
    return direction
