"""What a first-order method must do, and the points that it passes back."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sparse_sg.l1.design_norm import DesignNorm
from sparse_sg.result import Floats


class Point(NamedTuple):
    """A method's unknowns, in the layout and with the `case_scales` of a `DesignNorm`.

    `forces` and `areas` are divided by the row's length. Without self-weight, `areas` is empty.
    """

    forces: Floats
    areas: Floats
    displacements: Floats


class Round(NamedTuple):
    """A round's last point and its mean, whose forces leave the fraction `imbalance` of the loads.

    That fraction is measured in the norm of M.
    """

    last: Point
    mean: Point
    imbalance: float


class Errors(NamedTuple):
    """The fractions that the `lower` and the `upper` bound should lose to a round's infeasibility.

    The work falls short of the volume by the fraction `shortfall`. Members whose ratios are not 1
    explain the part `overstrain` of that.
    """

    lower: float
    upper: float
    shortfall: float
    overstrain: float


class Method(Protocol):
    """A first-order method. It asks for weights of `stiffness` times the rows' forces.

    Each row gets the fraction `floor` of the mean weight besides.
    A repair is expected to lose `repair_loss` times the excess of the ratios. If the method
    `needs_accuracy` in its products with M, a Cholesky factor is more readily chosen for that.
    """

    stage: str
    stiffness: float
    floor: float
    repair_loss: float
    needs_accuracy: bool

    def run(self, norm: DesignNorm, start: Point, length: float) -> Round:
        """Take a round of `length` times the usual steps."""

    def adapt(self, errors: Errors) -> None:
        """Choose the next round's steps so as to balance the errors that the two bounds have."""

    def restart(self, mean: Point, scale: float, lag: float, mean_limit: float) -> Point:
        """Return a start near the `mean`, whose ratios are `scale` and whose volume lacks `lag`.

        A heavy structure mostly carries itself, so the loads say little of its size, and steps
        alone would take many rounds to find that. `mean_limit` is its typical strain limit.
        """

    def repair_step(
        self, norm: DesignNorm, allowed: float, margin: float
    ) -> Callable[[Floats], Floats]:
        """Return a function that gives a field's move towards ratios below `allowed`.

        It aims lower by `margin` times the norm's `strain_limits`.
        """


class Mean:
    """The sums over the later part of a round, in which the iterates have forgotten its start."""

    def __init__(self, norm: DesignNorm) -> None:
        self._norm, self._count = norm, 0
        self._displacements, self._left = np.zeros((2, *norm.loads.shape), norm.dtype)

    def add(self, displacements: Floats, left: Floats) -> None:
        """Add a step's displacements, and the loads that its forces have left over."""
        self._displacements += displacements
        self._left += left
        self._count += 1

    def add_to_left(self, left: Floats) -> None:
        """Add to the sum of the loads that are left over."""
        self._left += left

    def of_round(self, last: Point, forces: Floats, areas: Floats) -> Round:
        """Return the round that ends at `last`. It takes over the sums of `forces` and `areas`."""
        forces /= self._count
        left, loads = (self._norm.dual_norm(each) for each in (self._left, self._norm.loads.copy()))
        mean = Point(forces, areas / self._count, self._displacements / self._count)
        return Round(last, mean, left / (self._count * loads or 1))
