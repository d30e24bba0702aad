"""A problem as the solver sees it, in units that make its numbers near one."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sparse_sg_kernels.l1.law import StressLimits
from sparse_sg_kernels.truss.bars import Field, bar_ratios
from sparse_sg_kernels.truss.law import Material, MaterialLimits

from sparse_sg._threads import in_parallel, ranges
from sparse_sg.budget import Mechanism
from sparse_sg.l1.balance import RIGID
from sparse_sg.l1.client import Problem as L1Problem
from sparse_sg.l1.client import by_node
from sparse_sg.linalg.dissection import extents
from sparse_sg.linalg.settings import LINALG
from sparse_sg.result import Floats
from sparse_sg.truss.answer import Answer
from sparse_sg.truss.formulations.elastic import Elastic
from sparse_sg.truss.formulations.law import Law, with_present_names
from sparse_sg.truss.formulations.mixed import Mixed
from sparse_sg.truss.formulations.plastic import Plastic
from sparse_sg.truss.mechanics.geometry import Geometry
from sparse_sg.truss.mechanics.supports import Supports
from sparse_sg.truss.model.ground import Bars
from sparse_sg.truss.model.materials import Material as StatedMaterial
from sparse_sg.truss.model.problem import Problem

NO_LINKS = np.empty(0, np.int32)
"""Stands for the links of bars that are no chains."""

# A load of which a support leaves less than this fraction lies along its normal, up to rounding.
_ROUNDING = 1e-14
# A truss that weighs this many times its loads loses them in the rounding of its weight.
_HEAVIEST = 1e7


class TooHeavy(Mechanism):
    """Under these `displacements` no bar absorbs more work than its own weight does."""


class Units(NamedTuple):
    """The solver's units in the user's. `force` has a row for each load case.

    If there are `materials`, areas are times their costs, and `mixed` shares a bar among them.
    """

    force: Floats
    area: float
    length: float
    displacement: float
    materials: tuple[StatedMaterial, ...] = ()
    mixed: Mixed | None = None

    @property
    def volume(self) -> float:
        """The unit of the objective."""
        return self.area * self.length


@dataclass(frozen=True)
class ScaledProblem(L1Problem):
    """Joints, with their supports and loads. No load acts along a held direction.

    `weight` is the force on a unit volume in each case, or has no rows.
    """

    nodes: Floats
    supports: Supports
    law: Law
    joint_cost: float
    weight: Floats

    @classmethod
    def of(cls, nodes: Floats, source: Problem | Answer) -> tuple[Self, Units]:
        """Return the problem and its units. Those are powers of two, so that nothing is rounded."""
        supports = Supports.of(source.fixed, source.inclined)
        loads, tilted = supports.project(source.loads.copy()), supports.inclined
        noise = _ROUNDING * np.abs(source.loads[:, tilted]).max(axis=2, keepdims=True)
        loads[:, tilted] *= np.abs(loads[:, tilted]).max(axis=2, keepdims=True) > noise
        length, dim = _power_of_two(extents(nodes).max()), nodes.shape[1]
        weight = np.empty((0, dim)) if source.self_weight is None else source.self_weight
        materials = source.materials if isinstance(source, Problem) else source.stated_materials
        law: Law
        if source.compliance is not None and source.modulus is not None:
            roots = math.sqrt(source.modulus) * np.sqrt(source.compliance)
            size = _power_of_two((np.abs(loads).max(axis=(1, 2)) / roots).max())
            law, stress, force, area = Elastic(), 1.0, size * roots, size * size * length
        else:
            limits, heaviest = _per_cost(materials, source)
            stress, weight = _power_of_two(np.max(limits[:2])), weight * heaviest
            force = np.full(len(loads), _power_of_two(np.abs(loads).max()))
            area, best = force[0] / stress, [float(each.max()) / stress for each in limits[:2]]
            law = Plastic(StressLimits(*best))
        mixed = None
        if materials:
            mixed = Mixed(MaterialLimits(limits[0] / stress, limits[1] / stress, limits[2]))
            # Under one weightless case a bar takes the best material for the sign of its force.
            law = law if len(loads) == 1 and len(weight) == 0 and all(best) else mixed
        loads /= force.reshape(-1, 1, 1)
        joint_cost, weight = source.joint_cost / length, weight * (length / stress)
        units = Units(force[:, np.newaxis], float(area), length, length / stress, materials, mixed)
        law = with_present_names(law)
        return cls(loads, law, nodes / length, supports, joint_cost, weight), units

    @property
    def material(self) -> Material:
        """What the kernels need to know of a bar."""
        return Material(self.law.limits, self.joint_cost, self.weight)

    @property
    def weights(self) -> Floats:
        """The fraction of `weight` that each of a candidate's parallel bars has."""
        return self.law.limits.weights if isinstance(self.law, Mixed) else np.ones(1)

    @property
    def parallel_bars(self) -> list[Material]:
        """The `material` of each of those by itself."""
        if not isinstance(self.law, Mixed):
            return [self.material]
        return [
            Material(StressLimits(tension, compression), self.joint_cost, fraction * self.weight)
            for tension, compression, fraction in zip(*self.law.limits, strict=True)
        ]

    @property
    def only_sign(self) -> int:
        """1 if no material takes compression, -1 if none takes tension, and otherwise 0."""
        if not isinstance(self.law, Mixed):
            return 0
        return int(self.law.limits.tension.any()) - int(self.law.limits.compression.any())

    @property
    def has_weight(self) -> bool:
        """Whether the members load the structure."""
        return len(self.weight) > 0

    def weightless(self) -> Self:
        """Return the same problem without self-weight."""
        return replace(self, weight=self.weight[:0])

    def for_cases(self, cases: NDArray[np.int64]) -> Self:
        """Return the same problem with some of the load cases."""
        weight = self.weight[cases] if self.has_weight else self.weight
        return replace(self, loads=self.loads[cases], weight=weight)

    def on(self, joints: NDArray[np.int64], loads: Floats) -> Self:
        """Return a problem on some of the nodes."""
        supports, nodes = self.supports.on(joints), self.nodes.take(joints, axis=0)
        return replace(self, nodes=nodes, supports=supports, loads=supports.project(loads))

    def geometry(self, bars: Bars) -> Geometry:
        """Return the geometry of some bars."""
        return Geometry(self.nodes, self.supports, bars)

    def with_parallel_bars(self, geometry: Geometry) -> Geometry:
        """Return a geometry that has each bar once for each material, in turn."""
        count = len(self.weights)
        return geometry if count == 1 else self.geometry(geometry.bars.repeat(count, axis=0))

    def costs(self, geometry: Geometry, links: NDArray[np.int32] | int = 1) -> Floats:
        """Return the objective of a unit area of each bar, as a chain of this many `links`."""
        return geometry.lengths + self.joint_cost * links

    def dead_loads(self, geometry: Geometry, areas: Floats) -> Floats:
        """Return the weight of bars of these areas, half at each end. It needs `has_weight`."""
        areas = areas if areas.ndim == 1 else np.einsum("j,jb->b", self.weights, areas)
        volumes = geometry.at_nodes(areas * geometry.lengths / 2)
        return self.supports.project(volumes[:, np.newaxis] * self.weight[:, np.newaxis])

    def loads_on(self, geometry: Geometry, areas: Floats) -> Floats:
        """Return all that a truss must carry."""
        return self.loads + self.dead_loads(geometry, areas) if self.has_weight else self.loads

    def proof(self, displacements: Floats, worst: float) -> tuple[Floats, float]:
        """Scale `displacements` so that their largest ratio `worst` is 1. Return their bound too.

        Raises `TooHeavy` if they show that the members cannot carry their own weight.
        """
        if self.has_weight and self.dual_objective(displacements) > self.heaviest * max(worst, 0):
            raise TooHeavy(displacements)
        return super().proof(displacements, worst)

    def sags(self, displacements: Floats) -> Floats:
        """Return the work that the weight of a unit volume does at each node, in all cases."""
        return np.einsum("kni,ki->n", displacements, self.weight)

    def field(self, displacements: Floats) -> Field:
        """Return a copy of `displacements` for the kernels."""
        return Field(self.nodes, self.material, len(displacements), by_node(displacements))

    def ratios(
        self, displacements: Floats, bars: Bars, links: NDArray[np.int32] = NO_LINKS
    ) -> Floats:
        """Return the most work that each bar can absorb, over its cost."""
        field, parts = self.field(displacements), ranges(len(bars), LINALG.thread_entries)

        def ratios(part: tuple[int, int]) -> Floats:
            return bar_ratios(field, bars[slice(*part)], links[slice(*part)])

        return np.concatenate(in_parallel(ratios, parts))

    @cached_property
    def noise_ratio(self) -> float:
        """The ratio that rounding gives a bar in a mechanism whose largest displacement is 1."""
        strain = RIGID * self.law.strengths[0] / (extents(self.nodes).max() + self.joint_cost or 1)
        return strain**self.law.degree

    @cached_property
    def heaviest(self) -> float:
        """The objective beyond which the loads are lost in the rounding of the self-weight."""
        density = max(np.abs(self.weight).max(), self.law.strengths[0] / 10)
        return _HEAVIEST * np.abs(self.loads).sum(axis=(1, 2)).max() / density


def _per_cost(
    materials: tuple[StatedMaterial, ...], source: Problem | Answer
) -> tuple[Floats, float]:
    """Return the rows of `MaterialLimits`, and the factor on the source's self-weight."""
    if not materials:
        return np.array([[source.tension], [source.compression], [1.0]]), 1.0
    rows = [(m.tension, m.compression, m.self_weight or 0.0, m.cost) for m in materials]
    *_, weights, costs = table = np.array(rows).T
    limits = table[:3] / costs
    heaviest = limits[2].max()
    limits[2] /= heaviest or 1.0
    return np.ascontiguousarray(limits), heaviest / (weights.max() or 1.0)


def _power_of_two(size: float) -> float:
    return math.ldexp(1.0, math.frexp(size)[1] - 1) if size else 1.0
