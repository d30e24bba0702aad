"""Simple convex terms that the universal method handles exactly, by their proximal maps."""

from abc import ABC, abstractmethod

import numpy as np

from sparse_sg._checks import non_negative
from sparse_sg.result import Floats


class Penalty(ABC):
    """The composite term ``h`` of ``f + h``: a convex function with a cheap proximal map.

    Set `separable` to True if ``h`` is a sum of one term for each variable. It can then be used
    in a `Box` as well as in the whole space.

    Examples
    --------
    >>> class Ridge(Penalty):
    ...     def value(self, x):
    ...         return x @ x / 2
    ...     def prox(self, x, step):
    ...         return x / (1 + step)
    >>> Ridge().prox(np.array([4.0]), 1.0)
    array([2.])
    """

    separable = False

    @abstractmethod
    def value(self, x: Floats) -> float:
        """Return ``h(x)``."""

    @abstractmethod
    def prox(self, x: Floats, step: float) -> Floats:
        """Return the ``z`` that minimizes ``step * h(z) + |z - x|^2 / 2``, leaving `x` as it is."""


class L1Penalty(Penalty):
    """The term ``weight * sum(abs(x))``.

    Examples
    --------
    >>> L1Penalty(2.0).prox(np.array([3.0, 0.5]), 0.5)
    array([2., 0.])
    """

    separable = True

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = non_negative("weight", weight)

    def value(self, x: Floats) -> float:
        return self.weight * float(np.abs(x).sum())

    def prox(self, x: Floats, step: float) -> Floats:
        return x - np.clip(x, -step * self.weight, step * self.weight)
