"""A truss, with the proof of how near to the lightest it is."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sparse_sg.result import Floats, Status
from sparse_sg.truss.ground import Bars, Mask, norms, spans


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design:
    """What `solve` returns. Under every status its bounds are true.

    Attributes
    ----------
    status : Status
    message : str
        The status in words.
    bars : ndarray, shape (k, 2)
        The ends of the members that have material.
    areas : ndarray, shape (k,)
    forces : ndarray, shape (cases, k)
        Tension is positive. They balance the loads, if `carries_loads`.
    carries_loads : bool
        False if the problem is infeasible, or the solve was cut short before it had any truss.
        Then there are no members, and `objective` is infinite.
    lower_bound : float
        No truss from the candidate bars has a smaller objective.
    virtual_displacements : ndarray, shape (cases, nodes, dim)
        The proof of `lower_bound`: the loads do that much work on it, and no candidate bar can
        absorb more than its cost. If infeasible, a motion that does work and strains no bar.
    moving_nodes : ndarray
        If infeasible, the nodes that this motion moves.
    nodes, fixed, loads, tension, compression, joint_cost
        As in the problem.
    candidates : int
        The number of candidate bars.
    method : str
    nit : int
        The steps taken, of all kinds.
    seconds : float
    history : ndarray, shape (points, 3)
        The seconds, the lower bound and the objective, as the solve went on.

    Examples
    --------
    >>> from sparse_sg import truss
    >>> ground = truss.GroundStructure([(0, 0), (0, 1), (1, 0)], [(0, 2), (1, 2)])
    >>> fixed, loads = [(1, 1), (1, 1), (0, 0)], [(0, 0), (0, 0), (0, -1)]
    >>> design = truss.solve(truss.Problem(ground, fixed, loads))
    >>> round(design.volume, 6), design.forces.round(3).tolist()
    (3.0, [[-1.0, 1.414]])
    """

    status: Status
    message: str
    bars: Bars
    areas: Floats
    forces: Floats
    carries_loads: bool
    lower_bound: float
    virtual_displacements: Floats
    moving_nodes: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    nodes: Floats
    fixed: Mask
    loads: Floats
    tension: float
    compression: float
    joint_cost: float
    candidates: int
    method: str
    nit: int
    seconds: float
    history: Floats

    def __repr__(self) -> str:
        return (
            f"<Design: {self.status}, {len(self.bars):,} members, "
            f"objective {self.objective:.7g}, gap {self.gap:.2g}>"
        )

    @property
    def lengths(self) -> Floats:
        """The length of each member."""
        return norms(spans(self.nodes, self.bars))

    @property
    def volume(self) -> float:
        """The sum of length times area."""
        return float((self.lengths * self.areas).sum()) if self.carries_loads else math.inf

    @property
    def objective(self) -> float:
        """The sum of (length + joint cost) times area."""
        return self.volume + self.joint_cost * float(self.areas.sum())

    @property
    def gap(self) -> float:
        """``1 - lower_bound / objective``: at most this share of the objective can be saved."""
        if not self.carries_loads:
            return 1.0
        objective = self.objective
        return 1 - self.lower_bound / objective if objective else 0.0
