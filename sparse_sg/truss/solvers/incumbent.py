"""The best truss and the best bound so far."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sparse_sg._archive import Arrays
from sparse_sg._checkpoint import Checkpoint
from sparse_sg.budget import Budget, Mechanism, Stalled
from sparse_sg.driver import CutShort
from sparse_sg.l1.client import Guess
from sparse_sg.l1.settings import L1
from sparse_sg.result import Floats
from sparse_sg.truss.answer import SolvedLevel
from sparse_sg.truss.model.ground import Bars
from sparse_sg.truss.multilevel.candidates import Chains, worst_ratio
from sparse_sg.truss.multilevel.levels import Level
from sparse_sg.truss.solvers.equilibrium import BALANCED, Truss, imbalance, prune, rebalanced, sized
from sparse_sg.truss.solvers.lean import thinned
from sparse_sg.truss.solvers.level_solver import Iterate


class Incumbent:
    """Keeps the lightest truss in equilibrium, and the virtual displacements that prove most.

    `unit` turns the solver's objective into the user's.
    """

    def __init__(self, finest: Level, budget: Budget, unit: float, checkpoint: Checkpoint) -> None:
        self.finest, self._budget, self._unit, self._checkpoint = finest, budget, unit, checkpoint
        self.upper, self.lower = math.inf, 0.0
        self.displacements = np.zeros_like(finest.problem.loads)
        self.history: list[tuple[float, float, float]] = []
        self.solved: list[SolvedLevel] = []
        self._level, self._chains = finest, Chains.none()
        self._truss = self.truss_of(self._chains.bars, np.empty((len(self.displacements), 0)), None)

    @property
    def gap(self) -> float:
        """The proven gap."""
        return 1 - self.lower / self.upper

    @property
    def bounds(self) -> tuple[float, float]:
        """The lower and the upper bound, in the user's units."""
        return self.lower * self._unit, self.upper * self._unit

    def members(self) -> tuple[Bars, Floats, Floats | None]:
        """Return the best truss as candidate bars, their forces, and the areas that they weigh."""
        areas = self._truss.areas if self.finest.problem.has_weight else None
        return *self._level.members(self._chains, self._truss.forces), areas

    def guess(self) -> Guess:
        """Return the best bounds as a start. The displacements regain what repair cost."""
        truss = self.truss_of(*self.members())
        factor = (self.upper / self.lower) ** (1 / self.finest.problem.law.degree)
        return Guess(self.displacements * factor, truss.node_volumes)

    def truss_of(self, bars: Bars, forces: Floats, areas: Floats | None) -> Truss:
        """Return the truss of some `members`."""
        problem = self.finest.problem
        geometry = problem.geometry(bars)
        return sized(problem, geometry, problem.costs(geometry), forces, areas)

    def offer_truss(self, level: Level, chains: Chains, truss: Truss) -> bool:
        """Keep this truss if it is lighter and in equilibrium. Tell if it is both."""
        upper = truss.objective
        if not (upper < self.upper and imbalance(level.problem, truss) <= BALANCED):
            return False
        self.upper, self._level, self._chains, self._truss = upper, level, chains, truss
        self._budget.has_design = True
        return True

    def offer_iterate(self, level: Level, iterate: Iterate, gap: float) -> None:
        """Keep a solver's truss if it is lighter.

        An interior point's may be slightly out of equilibrium. Balancing it costs a factor, so that
        waits until it would prove `gap`, or a much smaller gap than the present one.
        """
        chains, truss, _, lower, upper = iterate
        if truss is None or not 0 < truss.objective < self.upper:
            return
        if not self.offer_truss(level, chains, truss) and upper <= truss.objective:
            lower = max(lower, self.lower)
            if abs(1 - lower / truss.objective) <= max(gap, (1 - lower / self.upper) / 30):
                self.offer_truss(
                    level, chains, rebalanced(level.problem, truss, 1e-7, self._budget)
                )

    def prune(self, allowance: float, gap: float) -> None:
        """Drop thin bars at a cost within `allowance`, unless that spoils a proof of `gap`."""
        kept, truss = prune(self._level.problem, self._truss, self._budget, allowance)
        if self.gap > gap or 1 - self.lower / truss.objective <= gap:
            self._keep(kept, truss)

    def thin_out(self, gap: float) -> None:
        """Drop the thinnest bars but for the braces, unless that spoils the proof of `gap`."""
        dropped = self.gap  # That is about the volume of an interior point's hairlines.
        with contextlib.suppress(Mechanism, Stalled):
            kept, truss = thinned(self._level.problem, self._truss, dropped, self._budget)
            if 1 - self.lower / truss.objective <= gap:
                self._keep(kept, truss)

    def _keep(self, kept: NDArray[np.int64], truss: Truss) -> None:
        self.upper, self._chains, self._truss = truss.objective, self._chains.take(kept), truss

    def offer_bound(self, displacements: Floats, lower: float) -> None:
        """Keep these displacements, under which no ratio exceeds 1, if they prove more."""
        if lower > self.lower:
            self.lower, self.displacements = lower, displacements

    def offer_displacements(self, displacements: Floats) -> None:
        """Price every candidate under any displacements, and keep them if they prove more."""
        worst = worst_ratio(self.finest.candidates, displacements)
        self.offer_bound(*self.finest.problem.proof(displacements, worst))

    def recomputed_lower(self) -> float | None:
        """Return the bound from the best displacements alone, or None if a stop cuts that short."""
        try:
            worst = worst_ratio(self.finest.candidates, self.displacements)
        except CutShort:
            return None
        return self.finest.problem.proof(self.displacements, worst)[1]

    def report(self, stage: str) -> None:
        """Tell the callback, the history and the checkpoint. Raises `CutShort` if time is up."""
        run, bounds = self._budget.run, self.bounds
        if not self.history or bounds != self.history[-1][1:]:
            self.history.append((run.seconds, *bounds))
            self.save()
        run.report(bounds[1], bounds[0], stage)
        self._budget.check()

    @contextlib.contextmanager
    def recording(self, level: Level, method: str) -> Iterator[None]:
        """Note in `solved` what a block spends on a level, however it ends."""
        run = self._budget.run
        steps, seconds = run.nit, run.seconds
        try:
            yield
        finally:
            steps, seconds, size = run.nit - steps, run.seconds - seconds, level.size
            if self.solved and self.solved[-1][:3] == (size.nodes, size.bars, method):
                before = self.solved.pop()
                steps, seconds = steps + before.steps, seconds + before.seconds
            self.solved.append(
                SolvedLevel(size.nodes, size.bars, method, steps, *self.bounds, seconds)
            )

    def save(self, *, final: bool = False) -> None:
        """Write the checkpoint, if one is due."""
        if self.upper < math.inf:
            self._checkpoint.save(self._state, final=final)

    def resume(self) -> None:
        """Take the truss and the displacements of the checkpoint, proving both again."""
        problem, shape = self.finest.problem, self.displacements.shape
        shapes = {"bars": (None, 2), "forces": (shape[0], None), "motion": shape}
        if problem.has_weight:
            shapes["areas"] = (*self._truss.areas.shape[:-1], None)
        if (state := self._checkpoint.load(shapes)) is None:
            return
        chains, forces = Chains.single(state["bars"]), state["forces"].astype(float)
        areas = state["areas"].astype(float) if problem.has_weight else forces[0]
        outside = (chains.bars < 0) | (chains.bars >= len(problem.nodes))
        if outside.any() or not forces.shape[1] == areas.shape[-1] == len(chains.bars):
            raise ValueError("the checkpoint is damaged: its bars do not fit the problem")
        self.offer_displacements(problem.supports.project(state["motion"].astype(float)))
        self.offer_truss(self.finest, chains, self.truss_of(chains.bars, forces, areas))

    def _state(self) -> Arrays:
        bars, forces, areas = self.members()
        state: Arrays = {"bars": bars, "forces": forces, "motion": self.displacements}
        return state if areas is None else state | {"areas": areas}


class SubsetIncumbent(Incumbent):
    """The best truss and bound of a `level` that has only some `cases` of the `whole` problem.

    Its lower bound holds for the whole, and is passed on. Its truss does not, so it reports and
    records the whole's `bounds`. It starts from the whole's best, if that is close.
    """

    def __init__(self, whole: Incumbent, level: Level, cases: NDArray[np.int64]) -> None:
        super().__init__(level, whole._budget, whole._unit, Checkpoint(None, list))
        self._whole, self._cases, self.solved = whole, cases, whole.solved
        if whole.gap < 2 * L1.usual_gap:
            bars, forces, areas = whole.members()
            self.offer_truss(level, Chains.single(bars), self.truss_of(bars, forces[cases], areas))
            self.offer_displacements(whole.displacements[cases])

    @property
    def bounds(self) -> tuple[float, float]:
        return self._whole.bounds

    def for_all(self, values: Floats) -> Floats:
        """Return the `values` of the cases, with zeros for the others."""
        padded = np.zeros((len(self._whole.displacements), *values.shape[1:]))
        padded[self._cases] = values
        return padded

    def offer_truss(self, level: Level, chains: Chains, truss: Truss) -> bool:
        is_kept = super().offer_truss(level, chains, truss)
        self._budget.has_design = self._whole.upper < math.inf
        return is_kept

    def offer_bound(self, displacements: Floats, lower: float) -> None:
        super().offer_bound(displacements, lower)
        if lower > self._whole.lower:
            self._whole.offer_bound(self.for_all(displacements), lower)

    def report(self, stage: str) -> None:
        self._whole.report(stage)
        if self._budget.needs_design:
            raise Stalled("The time that is left must go to a truss for all cases.")
