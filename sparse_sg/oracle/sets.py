"""The ready-made prox setups."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sparse_sg._checks import floats, positive
from sparse_sg.oracle.setups import Setup, length
from sparse_sg.result import Floats

# The entropy's steps multiply, so a start with an entry of zero could never leave its face.
_LEAST_MASS = 1e-9


class Space(Setup):
    """The whole space, with the Euclidean geometry. This is the default.

    Examples
    --------
    >>> Space().step(np.ones(2), np.array([3.0, 0.0]))
    array([-2.,  1.])
    """

    def project(self, x: Floats) -> Floats:
        return x

    def lowest(self, slope: Floats, x: Floats, reach: Floats) -> float:
        return -float(np.abs(slope) @ reach)


class Box(Setup):
    """The points with ``lower <= x <= upper``, with the Euclidean geometry.

    Parameters
    ----------
    lower, upper : float or array_like
        One bound for all variables, or one each. They may be infinite.

    Examples
    --------
    >>> Box(0, [1, np.inf]).project(np.array([5.0, 5.0]))
    array([1., 5.])
    """

    def __init__(self, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> None:
        self.lower = floats("lower", lower, finite=False)
        self.upper = floats("upper", upper, finite=False)
        if self.lower.ndim and self.upper.ndim and self.lower.shape != self.upper.shape:
            raise ValueError(f"lower has shape {self.lower.shape}, but upper {self.upper.shape}")
        empty = (self.lower > self.upper) | np.isposinf(self.lower) | np.isneginf(self.upper)
        if empty.any():
            raise ValueError(f"the bounds of variable {empty.argmax()} leave it no value")

    def check_size(self, size: int) -> None:
        _check_fits("lower", self.lower, size)
        _check_fits("upper", self.upper, size)

    def project(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def spread(self, state: Floats) -> float:
        farthest = length(np.maximum(state - self.lower, self.upper - state))
        return farthest * farthest / 2

    def lowest(self, slope: Floats, x: Floats, reach: Floats) -> float:
        room = np.where(slope > 0, x - self.lower, self.upper - x)
        return -float(np.abs(slope) @ np.minimum(room, reach))


class Ball(Setup):
    """The points within `radius` of `center` in the 2-norm, with the Euclidean geometry.

    Examples
    --------
    >>> Ball(radius=5).project(np.array([6.0, 8.0]))
    array([3., 4.])
    """

    def __init__(self, radius: float = 1.0, center: ArrayLike = 0.0) -> None:
        self.radius = positive("radius", radius)
        self.center = floats("center", center)

    def check_size(self, size: int) -> None:
        _check_fits("center", self.center, size)

    def project(self, x: Floats) -> Floats:
        offset = x - self.center
        distance = length(offset)
        return x if distance <= self.radius else self.center + offset * (self.radius / distance)

    def spread(self, state: Floats) -> float:
        farthest = self.radius + length(state - self.center)
        return farthest * farthest / 2

    def lowest(self, slope: Floats, x: Floats, reach: Floats) -> float:
        fall = self.radius * length(slope) + slope @ (x - self.center)
        return -float(min(fall, np.abs(slope) @ reach))


class L1Ball(Setup):
    """The points with ``sum(abs(x)) <= radius``, with the Euclidean geometry.

    Examples
    --------
    >>> L1Ball(radius=1).project(np.array([-2.0, 1.5]))
    array([-0.75,  0.25])
    """

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = positive("radius", radius)

    def project(self, x: Floats) -> Floats:
        sizes = np.abs(x)
        return x if sizes.sum() <= self.radius else np.sign(x) * _onto_simplex(sizes, self.radius)

    def spread(self, state: Floats) -> float:
        return float(state @ state + self.radius * (self.radius + 2 * np.abs(state).max())) / 2

    def lowest(self, slope: Floats, x: Floats, reach: Floats) -> float:
        fall = self.radius * np.abs(slope).max() + slope @ x
        return -float(min(fall, np.abs(slope) @ reach))


class Simplex(Setup):
    """The points with ``x >= 0`` and ``sum(x) == 1``, with the Euclidean geometry.

    Examples
    --------
    >>> Simplex().project(np.array([1.0, 0.5, -1.0]))
    array([0.75, 0.25, 0.  ])
    """

    def project(self, x: Floats) -> Floats:
        return _onto_simplex(x, 1.0)

    def spread(self, state: Floats) -> float:
        return float(state @ state + 1 - 2 * state.min()) / 2

    def lowest(self, slope: Floats, x: Floats, reach: Floats) -> float:
        return float((slope.min() - slope) @ x)


class Entropy(Simplex):
    """The simplex with the entropy and the 1-norm. Its state is ``log(x)``, so nothing overflows.

    Examples
    --------
    >>> setup = Entropy()
    >>> setup.point(setup.step(setup.state(np.full(2, 0.5)), np.array([-1e300, 0.0])))
    array([1., 0.])
    """

    euclidean = False

    def state(self, x: Floats) -> Floats:
        return _normalized(np.log(np.maximum(x, _LEAST_MASS / x.size)))

    def point(self, state: Floats) -> Floats:
        return np.exp(state)

    def step(self, state: Floats, push: Floats) -> Floats:
        return _normalized(state - push)

    def norm(self, move: Floats) -> float:
        return float(np.abs(move).sum())

    def dual_norm(self, slope: Floats) -> float:
        return float(np.abs(slope).max())

    def spread(self, state: Floats) -> float:
        return -float(state.min())


def _check_fits(name: str, array: Floats, size: int) -> None:
    if array.shape not in ((), (size,)):
        raise ValueError(f"x0 has {size} entries, but {name} has shape {array.shape}")


def _normalized(logs: Floats) -> Floats:
    logs = logs - logs.max()
    return logs - math.log(np.exp(logs).sum())


def _onto_simplex(x: Floats, total: float) -> Floats:
    x = x - x.max()  # Otherwise huge entries would swallow the total.
    levels = (np.cumsum(np.sort(x)[::-1]) - total) / np.arange(1, x.size + 1)
    return np.maximum(x - levels.max(), 0.0)
