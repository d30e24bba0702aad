"""The models of one problem, from a coarse one to the problem itself."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sparse_sg.budget import Budget
from sparse_sg.result import Floats
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.linalg.effort import Size
from sparse_sg.truss.model.grids import Grid
from sparse_sg.truss.model.ground import Bars, GroundStructure, pair_rule
from sparse_sg.truss.multilevel.candidates import (
    Candidates,
    Chains,
    EveryPair,
    Listed,
    keys,
    nearest_pairs,
)
from sparse_sg.truss.multilevel.coarsening import Coarsening, best_fit
from sparse_sg.truss.multilevel.lattice import Lattice, march
from sparse_sg.truss.settings import SETTINGS


@dataclass(frozen=True)
class Level:
    """A model whose joints are some of the nodes, and whose bars are chains of candidates."""

    problem: ScaledProblem
    candidates: Candidates
    coarsening: Coarsening | None = None

    @cached_property
    def size(self) -> Size:
        """What the effort of solving it depends on."""
        return Size.of(self.problem.nodes, self.candidates.near.bars, len(self.problem.loads))

    @property
    def is_exact(self) -> bool:
        """Whether its trusses are trusses of the problem. If not, it only supplies a start."""
        coarsening = self.coarsening
        return coarsening is None or (
            coarsening.lattice.straight and not (coarsening.lumps_loads or self.problem.has_weight)
        )

    def interpolate(self, displacements: Floats) -> Floats:
        """Return the displacements of all nodes, given those of the joints."""
        return (
            displacements if self.coarsening is None else self.coarsening.interpolate(displacements)
        )

    def spread(self, volumes: Floats) -> Floats:
        """Return the volumes around all nodes, given those around the joints."""
        return volumes if self.coarsening is None else self.coarsening.spread(volumes)

    def members(self, chains: Chains, forces: Floats) -> tuple[Bars, Floats]:
        """Return the same truss as candidate bars and their forces."""
        if self.coarsening is None:
            return chains.bars, forces
        used = np.flatnonzero(forces.any(axis=0))
        ends = self.coarsening.joints.astype(np.int32)[chains.bars[used]]
        bars, owners = self.coarsening.lattice.links_of(Chains(ends, chains.links[used]))
        _, first, same = np.unique(keys(bars), return_index=True, return_inverse=True)
        return bars[first], np.stack([np.bincount(same, case[owners]) for case in forces[:, used]])


class Levels:
    """Makes the levels of a problem. Unless `coarse` ones are wanted, there is only the finest."""

    def __init__(
        self, ground: GroundStructure, problem: ScaledProblem, budget: Budget, coarse: bool = True
    ) -> None:
        self._problem, self._budget = problem, budget
        self._coarsens = coarse
        self._places, self._rule = ground.nodes.copy(), pair_rule(ground)
        if self._rule is None:
            near = Chains.single(ground.bars)
        elif isinstance(ground, Grid):
            offsets, reach = ground.offsets(), SETTINGS.near_reach[len(ground.cells) - 2]
            short = np.abs(offsets).max(axis=1) <= reach
            near = Chains.single(ground.bars_along(offsets[short]))
        else:
            near = nearest_pairs(self._places, self._rule.walls)
        self.finest = Level(problem, self._candidates(problem, near, slice(None), 1))

    def for_cases(self, cases: NDArray[np.int64]) -> "Levels":
        """Return the levels of the same problem with some of the load cases."""
        levels, near = copy.copy(self), self.finest.candidates.near
        levels._problem = problem = self._problem.for_cases(cases)
        levels.finest = Level(problem, self._candidates(problem, near, slice(None), 1))
        return levels

    def coarse(self, stride: float) -> Level | None:
        """Return a level with a joint about every `stride` nodes, if there is one."""
        if stride < math.sqrt(2) or not self._coarsens:
            return None
        if (lattice := self._lattice) is None or self._successors.size == 0:
            return None
        return self._level(
            Coarsening(self._problem, lattice, *best_fit(self._problem, lattice, stride))
        )

    def _level(self, coarsening: Coarsening) -> Level:
        joints, is_joint = coarsening.joints, coarsening.is_joint
        problem = self._problem.on(joints, coarsening.gather(self._problem.loads))
        chains = march(self._successors, is_joint, coarsening.stride)
        if (strays := ~coarsening.lattice.placed).any():
            bars = self.finest.candidates.near.bars
            bars = bars[strays[bars[:, 0]] | strays[bars[:, 1]]]
            bars = np.searchsorted(joints, bars[is_joint[bars].all(axis=1)])
            chains = chains.plus(Chains.single(bars))
        return Level(
            problem, self._candidates(problem, chains, joints, coarsening.stride), coarsening
        )

    def _candidates(
        self, problem: ScaledProblem, near: Chains, joints: NDArray[np.int64] | slice, stride: int
    ) -> Candidates:
        if self._rule is None:
            return Listed(problem, near)
        (walls, steps), places = self._rule, self._places[joints]
        if steps is None:  # A bar may pass over nodes, so a chain is one bar.
            near, stride = Chains.single(near.bars), 0
            steps = np.zeros(self._places.shape, np.int32)
        return EveryPair(problem, near, places, steps[joints], walls, stride, self._budget)

    @cached_property
    def _lattice(self) -> Lattice | None:
        return Lattice.find(self._problem.nodes)

    @cached_property
    def _successors(self) -> NDArray[np.int32]:
        assert self._lattice is not None
        return self._lattice.successors(self.finest.candidates.near.bars)
