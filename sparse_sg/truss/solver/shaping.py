"""Shape: the interior point method on a working set of bars, which grows as it runs."""

from typing import NamedTuple

import numpy as np

from sparse_sg.result import Floats
from sparse_sg.truss.solver import interior
from sparse_sg.truss.solver.budget import Budget, Mechanism, Stalled
from sparse_sg.truss.solver.candidates import Candidates, Chains, shortest
from sparse_sg.truss.solver.equilibrium import RIGID, restore
from sparse_sg.truss.solver.frame import Frame
from sparse_sg.truss.solver.stiffness import Stiffness
from sparse_sg.truss.solver.task import Task, inner

# Up to this many bars a node, a working set saves less than its extra steps cost.
_FEW_BARS_PER_NODE = 20
_FEW_BARS = 3000
_SHORTEST_PER_NODE = {2: 16, 3: 26}

# A new bar's slack, as a share of its violation.
_MARGIN = 0.3

# The method has stalled after so many steps that gain nothing and add no bar.
_PATIENCE = 8
_NO_PROGRESS = "Rounding errors keep the gap from closing further."


class TooLarge(Exception):  # noqa: N818
    """The factor does not fit in memory."""


def seed(task: Task, candidates: Candidates) -> Chains:
    """Return the bars to begin with."""
    near, (count, dim) = candidates.near, task.nodes.shape
    if candidates.all_near and len(near.bars) <= max(_FEW_BARS, _FEW_BARS_PER_NODE * count):
        return near
    return near.take(np.flatnonzero(shortest(task, near, _SHORTEST_PER_NODE[dim])))


def first_forces(
    task: Task, candidates: Candidates, chains: Chains, budget: Budget
) -> tuple[Chains, Frame, Floats]:
    """Add to `chains` until they carry the loads. Return them, their frame and elastic forces.

    Raises `Mechanism` if all the candidates together cannot.
    """
    while True:
        frame, ones = task.frame(chains.bars), np.ones(len(chains.bars))
        forces = np.zeros((len(task.loads), len(ones)))
        try:
            return chains, frame, restore(frame, task.loads, forces, ones, budget)
        except Mechanism as mechanism:
            motion = mechanism.motion / np.abs(mechanism.motion).max()
            extent = np.ptp(task.nodes, axis=0).max() + task.material.joint_cost
            noise = RIGID * min(task.material[:2]) / (extent or 1.0)
            _, braces = candidates.offer(motion, noise, chains.bars)
            if len(braces.bars) == 0:
                raise
            chains = chains.plus(braces)
            budget.check()


class Iterate(NamedTuple):
    """The outcome of a step. `forces` balance the loads up to rounding, and cost `upper`.

    `motion` is scaled to suit the working set. Its work is `work`, and it proves `lower`.
    """

    chains: Chains
    frame: Frame
    forces: Floats
    upper: float
    motion: Floats
    work: float
    lower: float


class Shaper:
    """Solves one model, a step at a time."""

    def __init__(self, task: Task, candidates: Candidates, chains: Chains, budget: Budget) -> None:
        self._task, self._candidates, self._budget = task, candidates, budget
        chains, frame, forces = first_forces(task, candidates, chains, budget)
        self._use(chains, frame)
        self._point = interior.first_point(task, self._costs, forces)
        self._offers = chains.take(np.empty(0, np.int64))
        self._idle, self._least_gap = 0, np.inf
        self.latest = Iterate(chains, frame, forces, self._cost(forces), self._point.motion, 0, 0)

    @property
    def effort(self) -> float:
        """The tile products in the last step's factorization."""
        return self._stiffness.products if self._stiffness else 0.0

    def step(self) -> Iterate:
        """Take on the bars that the last step violated, and take a Newton step."""
        task = self._task
        if self._idle >= _PATIENCE:
            raise Stalled(_NO_PROGRESS)
        if len(self._offers.bars):
            self._grow()
        if self._stiffness is None:
            self._stiffness = Stiffness(self._frame, len(task.loads), self._budget)
        if not self._stiffness.fits:
            raise TooLarge
        with np.errstate(all="ignore"):
            point, forces = interior.Newton(task, self._costs, self._point, self._stiffness).step()
        if not (np.isfinite(forces).all() and np.isfinite(point.motion).all()):
            raise Stalled(_NO_PROGRESS)
        self._point = point
        self._budget.run.nit += 1

        worst = scale = float(task.ratios(point.motion, *self.chains).max())
        if self.chains is not self._candidates.near or not self._candidates.all_near:
            worst, self._offers = self._candidates.offer(point.motion, 1.0, self.chains.bars)
        scale, worst = min(scale, 1.0) or 1.0, worst or np.inf
        work, upper = task.work(point.motion), self._cost(forces)
        motion = point.motion / scale
        self.latest = Iterate(
            self.chains, self._frame, forces, upper, motion, work / scale, work / worst
        )
        gap = max(1 - work / worst / upper, 1e-15)
        self._idle = 0 if gap < 0.9 * self._least_gap or len(self._offers.bars) else self._idle + 1
        self._least_gap = min(self._least_gap, gap) if self._idle else gap
        return self.latest

    def _grow(self) -> None:
        task, point, offers = self._task, self._point, self._offers
        frame = task.frame(offers.bars)
        budgets = (frame.lengths + task.material.joint_cost * offers.links) / len(task.loads)
        slack = point.centrality * point.parts.size / max(abs(task.work(point.motion)), 1e-300)
        excess = np.maximum(task.ratios(point.motion, *offers) - 1, min(slack, 1.0))
        elongations = frame.elongations(point.motion)
        self._point = interior.with_more_bars(task, point, elongations, _MARGIN * excess * budgets)
        chains = self.chains.plus(offers)
        self._use(chains, task.frame(chains.bars))

    def _use(self, chains: Chains, frame: Frame) -> None:
        self.chains, self._frame = chains, frame
        self._costs = frame.lengths + self._task.material.joint_cost * chains.links
        self._stiffness: Stiffness | None = None

    def _cost(self, forces: Floats) -> float:
        return inner(self._costs, self._task.areas(forces))
