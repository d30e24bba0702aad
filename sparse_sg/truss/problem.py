"""A truss design problem."""

import numpy as np
from numpy.typing import ArrayLike

from sparse_sg import _checks
from sparse_sg.result import Floats
from sparse_sg.truss.ground import GroundStructure, Mask, frozen


class Problem:
    """Find the lightest truss, among the candidate bars, that carries each load case.

    Parameters
    ----------
    ground : GroundStructure
    fixed : array_like of bool, shape (nodes, dim)
        True where a support holds a node.
    loads : array_like, shape (nodes, dim) or (cases, nodes, dim)
        The forces on the nodes. A force along a held direction goes straight into its support.
    tension, compression : float
        The stress limits, both positive.
    joint_cost : float
        A length added to every member's, which favours few, long members.

    Examples
    --------
    >>> ground = GroundStructure([(0, 0), (0, 1), (1, 0)], [(0, 2), (1, 2)])
    >>> Problem(ground, fixed=[(1, 1), (1, 1), (0, 0)], loads=[(0, 0), (0, 0), (0, -1)])
    <Problem: 3 nodes in 2D, 2 candidate bars, 1 load case>
    """

    def __init__(
        self,
        ground: GroundStructure,
        fixed: ArrayLike,
        loads: ArrayLike,
        tension: float = 1.0,
        compression: float = 1.0,
        joint_cost: float = 0.0,
    ) -> None:
        if not isinstance(ground, GroundStructure):
            raise TypeError(f"ground must be a GroundStructure, not {type(ground).__name__}")
        self._ground = ground
        self._fixed = _checked_fixed(fixed, ground.nodes.shape)
        self._loads = _checked_loads(loads, ground.nodes.shape)
        self._tension = _checks.positive("tension", tension)
        self._compression = _checks.positive("compression", compression)
        self._joint_cost = _checks.non_negative("joint_cost", joint_cost)

    def __repr__(self) -> str:
        cases, count, dim = self._loads.shape
        return (
            f"<Problem: {count:,} nodes in {dim}D, {self._ground.bar_count:,} candidate bars, "
            f"{cases} load case{'s' * (cases != 1)}>"
        )

    @property
    def ground(self) -> GroundStructure:
        """The nodes and the candidate bars."""
        return self._ground

    @property
    def fixed(self) -> Mask:
        """Where supports hold the nodes, shape (nodes, dim), read-only."""
        return frozen(self._fixed)

    @property
    def loads(self) -> Floats:
        """The forces on the nodes, shape (cases, nodes, dim), read-only."""
        return frozen(self._loads)

    @property
    def tension(self) -> float:
        """The stress limit in tension."""
        return self._tension

    @property
    def compression(self) -> float:
        """The stress limit in compression."""
        return self._compression

    @property
    def joint_cost(self) -> float:
        """The length added to every member's."""
        return self._joint_cost


def _checked_fixed(fixed: ArrayLike, shape: tuple[int, ...]) -> Mask:
    array = _checks.floats("fixed", fixed)
    if array.shape != shape:
        raise ValueError(f"fixed must have shape {shape}, as the nodes do, not {array.shape}")
    if ((array != 0) & (array != 1)).any():
        raise ValueError("fixed must hold only True and False")
    return array.astype(bool)


def _checked_loads(loads: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = _checks.floats("loads", loads)
    if array.shape[-2:] != shape or array.ndim > 3 or array.size == 0:
        raise ValueError(
            f"loads must have shape {shape} or (cases, {shape[0]}, {shape[1]}), not {array.shape}"
        )
    return array.reshape(-1, *shape)
