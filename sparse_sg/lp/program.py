"""The one form of a linear program that every method works on, and what a method returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparse_sg.lp.entries import Entries
from sparse_sg.result import Floats, Status

# Models write "no limit" as 1e20 or 1e30, and SciPy reads them so.
INFINITY = 1e20


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``c @ x + offset`` with ``row_lower <= A @ x <= row_upper`` and x in its bounds.

    A multiplier is the derivative of the optimum by its row's limit: positive at a lower limit
    and negative at an upper one.
    """

    c: Floats
    A: Entries
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    offset: float = 0.0

    @cached_property
    def magnitudes(self) -> Entries:
        """The matrix of absolute values."""
        return self.A._replace(values=np.abs(self.A.values))

    @cached_property
    def limits(self) -> Floats:
        """The size of each row's larger finite limit."""
        return np.maximum(np.abs(finite(self.row_lower)), np.abs(finite(self.row_upper)))

    def signed(self, y: Floats) -> Floats:
        """Return `y` without the multipliers that press on a limit that is not there."""
        return np.where(np.isfinite(pressed(y, self.row_lower, self.row_upper)), y, 0.0)


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a method ended, with its point and multipliers, and the ray behind a verdict."""

    status: Status
    x: Floats
    y: Floats
    ray: Floats | None = None
    message: str = ""


def pressed(multipliers: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the limit that each multiplier presses on."""
    return np.where(multipliers > 0, lower, upper)


def finite(values: Floats) -> Floats:
    """Return `values` with zeros for infinities."""
    return np.where(np.isfinite(values), values, 0.0)


def widened(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the limits with infinities for the huge numbers that stand for them."""
    return np.where(lower <= -INFINITY, -np.inf, lower), np.where(upper >= INFINITY, np.inf, upper)
