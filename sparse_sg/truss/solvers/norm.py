"""The `DesignNorm` of a truss, with and without self-weight."""

from typing import Any

import numpy as np
from sparse_sg_kernels.linalg.lanes import PACKET
from sparse_sg_kernels.truss.subgradient import Norm, step_block

from sparse_sg.l1.design_norm import DesignNorm, LocalModel
from sparse_sg.linalg.preconditioner import Preconditioner
from sparse_sg.linalg.vectors import inner
from sparse_sg.result import Floats
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.linalg.stencil import Stencil
from sparse_sg.truss.linalg.two_level import node_inverses
from sparse_sg.truss.settings import SETTINGS


class TrussNorm(DesignNorm):
    """The norm of a `preconditioner`'s bars, whose unit areas have these `area_costs`."""

    def __init__(
        self, problem: ScaledProblem, preconditioner: Preconditioner, area_costs: Floats, dtype: Any
    ) -> None:
        self.problem, self.area_costs = problem, area_costs
        stencil = preconditioner.operator
        assert isinstance(stencil, Stencil)
        self.stencil, self.geometry = stencil, stencil.geometry
        bars = self.geometry.lengths
        rows = np.stack([bars, problem.law.norm_costs(bars, area_costs), 1 / (bars * area_costs)])
        lengths, costs, scales = self.stencil.lanes(rows, dtype)
        lanes = np.stack([lengths, costs, self.stencil.smoothed(costs), scales])
        super().__init__(problem.loads, problem.law, preconditioner, lanes, 1 / self.stencil.copies)

    def at_nodes(self, values: Floats) -> Floats:
        """Return for each node, in the problem's order, the sum of `values` over its lanes."""
        return self.stencil.moments(values, 0)[0].take(self.stencil.nodes.numbers).astype(float)

    def spread(self, volumes: Floats) -> Floats:
        stencil = self.stencil
        at_nodes = stencil.nodes.rows(volumes[np.newaxis], self.dtype)
        return stencil.smoothed(stencil.mean_of_ends(at_nodes))

    def local_model(self, weights: Floats, mobility: float, margin: float) -> LocalModel:
        stencil, supports = self.stencil, self.problem.supports
        held = np.flatnonzero(~supports.free.all(axis=1))
        moments = stencil.moments(np.atleast_2d(self.weights).max(axis=0), 2)
        numbers = stencil.nodes.numbers[held]
        inverses = mobility * node_inverses(moments, self.ties, numbers, supports.freedom[held])
        shape = -1, stencil.nodes.dim, stencil.nodes.width

        def move(loads: Floats) -> Floats:
            moves = np.einsum(
                "ijn,kjn->kin", inverses.reshape(shape), self._net(loads).reshape(shape)
            )
            return self._with_sags(moves.reshape(-1, shape[2]))

        scales = offsets = self.scales
        if self.inertia:
            offsets = margin * (self.strain_limits - 1) / (scales + (scales == 0))
        return LocalModel(
            step_block, Norm(np.atleast_2d(weights), scales, offsets, inverses, self.inertia), move
        )


class HeavyNorm(TrussNorm):
    """The same with self-weight. An area then steps by its bar's weight over `inertia`.

    The last row of a field of displacements has the *sags*: the work that the weight of a unit
    volume does at each node. In a field of loads it has minus the volume at each node.
    """

    @property
    def inertia(self) -> float:  # type: ignore[override]
        return SETTINGS.inertia * len(self.problem.weight) * self.law.strengths[0] ** 2

    def without_sags(self, field: Floats) -> Floats:
        return field[:-1]

    def _ties(self) -> Floats:
        # A node that sinks changes the areas, and so its own load. M must allow for that, as a
        # spring to the ground: half the sum over its bars of w l^4 |weight|^2 / inertia.
        springs, weight = np.atleast_2d(self.weights)[0] * self.lengths**4, self.problem.weight
        by_material = springs.reshape(-1, self.stencil.copies, PACKET)
        by_material *= np.square(self.problem.weights, dtype=self.dtype)[:, np.newaxis]
        ties = self.stencil.moments(springs, 0)
        return ties[0] * (inner(weight, weight) / (2 * self.inertia))

    def _net(self, loads: Floats) -> Floats:
        return loads[:-1] - self.problem.weight.reshape(-1, 1).astype(self.dtype) * loads[-1]

    def _with_sags(self, field: Floats) -> Floats:
        weight = self.problem.weight.ravel().astype(self.dtype)
        return np.vstack([field, np.einsum("r,rn->n", weight, field)])
