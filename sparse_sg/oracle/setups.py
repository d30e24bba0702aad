"""What a method needs to know about a feasible set and its geometry."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from sparse_sg._checks import count
from sparse_sg.result import Floats


class Setup(ABC):
    """A closed convex set with a norm and a prox-function ``d``, 1-strongly convex in that norm.

    To supply a set with the Euclidean geometry, write `project` alone. For another geometry, set
    `euclidean` to False and also write `step`, `norm` and `dual_norm`. Methods move a *state*,
    which is the point itself unless `state` and `point` say otherwise. A bounded set that writes
    `spread` gets bounds that hold over all of it; its norm must be at least the maximum norm.
    No argument may be changed.

    Examples
    --------
    >>> class ZeroSum(Setup):
    ...     def project(self, x):
    ...         return x - x.mean()
    >>> ZeroSum().step(np.zeros(2), np.array([1.0, 0.0]))
    array([-0.5,  0.5])
    """

    euclidean = True

    @abstractmethod
    def project(self, x: Floats) -> Floats:
        """Return the point of the set that is nearest to `x` in the 2-norm."""

    def check_size(self, size: int) -> None:  # noqa: B027
        """Raise ValueError if the set's points cannot have `size` entries."""

    def state(self, x: Floats) -> Floats:
        """Return the state from which a method starts at the point `x` of the set."""
        return x

    def point(self, state: Floats) -> Floats:
        """Return the point that `state` stands for."""
        return state

    def step(self, state: Floats, push: Floats) -> Floats:
        """Return the state that minimizes ``<push, z> + V[state](z)``, for the divergence V."""
        return self.project(state - push)

    def norm(self, move: Floats) -> float:
        """Return the length of a difference of points."""
        return length(move)

    def dual_norm(self, slope: Floats) -> float:
        """Return the length of a subgradient."""
        return length(slope)

    def spread(self, state: Floats) -> float:
        """Return a bound on ``V[state](z)`` over the set, or ``inf``."""
        return math.inf

    def lowest(self, slope: Floats, x: Floats, reach: Floats) -> float:
        """Bound ``<slope, z - x>`` from below, over the set's z with ``|z - x| <= reach``."""
        if not slope.any():
            return 0.0
        # A projection from far along -slope yields a half-space that holds the set.
        far, size = 1e4 * reach.max(), length(slope)
        move = self.project(x - far * (slope / size)) - x
        return float(slope @ move + (move @ move - np.abs(move) @ reach) / far * size)


class Product(Setup):
    """Several sets side by side, with the sum of their prox-functions.

    Parameters
    ----------
    blocks : iterable of (Setup, int)
        Each set with its number of variables, in the order of the variables.

    Examples
    --------
    >>> from sparse_sg.oracle import Box, Simplex
    >>> Product([(Simplex(), 2), (Box(0, 1), 1)]).project(np.full(3, 2.0))
    array([0.5, 0.5, 1. ])
    """

    def __init__(self, blocks: Iterable[tuple[Setup, int]]) -> None:
        blocks = list(blocks)
        if not blocks or not all(map(_is_block, blocks)):
            raise TypeError("blocks must be a list of (setup, size) pairs")
        self._setups = [setup for setup, _ in blocks]
        sizes = [count("a block's size", size, least=1) for _, size in blocks]
        for setup, size in zip(self._setups, sizes, strict=True):
            setup.check_size(size)
        ends = itertools.accumulate(sizes, initial=0)
        self._slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.euclidean = all(setup.euclidean for setup in self._setups)

    def _each(self, method: str, *arrays: Floats) -> Iterator:
        for setup, block in zip(self._setups, self._slices, strict=True):
            yield getattr(setup, method)(*(array[block] for array in arrays))

    def check_size(self, size: int) -> None:
        if size != self._slices[-1].stop:
            raise ValueError(f"x0 has {size} entries, but the blocks hold {self._slices[-1].stop}")

    def project(self, x: Floats) -> Floats:
        return np.concatenate([*self._each("project", x)])

    def state(self, x: Floats) -> Floats:
        return np.concatenate([*self._each("state", x)])

    def point(self, state: Floats) -> Floats:
        return np.concatenate([*self._each("point", state)])

    def step(self, state: Floats, push: Floats) -> Floats:
        return np.concatenate([*self._each("step", state, push)])

    def norm(self, move: Floats) -> float:
        return math.hypot(*self._each("norm", move))

    def dual_norm(self, slope: Floats) -> float:
        return math.hypot(*self._each("dual_norm", slope))

    def spread(self, state: Floats) -> float:
        return sum(self._each("spread", state))

    def lowest(self, slope: Floats, x: Floats, reach: Floats) -> float:
        return sum(self._each("lowest", slope, x, reach))


def _is_block(block: object) -> bool:
    return isinstance(block, tuple | list) and len(block) == 2 and isinstance(block[0], Setup)


def length(vector: Floats) -> float:
    """Return the 2-norm, also where its square is out of range."""
    square = float(np.vdot(vector, vector))
    if 1e-280 < square < math.inf:
        return math.sqrt(square)
    return float(np.hypot.reduce(vector, initial=0.0))
