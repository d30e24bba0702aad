"""A primal-dual interior point method for plastic design, on the stiffness matrix.

    min c.a    with    B' (tension p_k - compression n_k) = f_k + W' a,    p_k + n_k = a

In each case a bar's area is split into a tension area p and a compression area n. Its cost is split
into a part for each case, and the slack of p or n is that part less the work that it absorbs.
Eliminating all these leaves one stiffness solve for a direction. New bars enter on the central
path, as in [1]_. In several materials the method sees each bar as one of each material, in turn.

A `Point` has the areas p and n as (2, cases, bars), their slacks, and the displacements.

References
----------
.. [1] A. G. Weldeyesus and J. Gondzio, "A specialized primal-dual interior point method for the
   plastic truss layout optimization", Computational Optimization and Applications 71 (2018),
   613-640. doi:10.1007/s10589-018-0028-9
"""

from typing import Any

import numpy as np

from sparse_sg.linalg.central_path import Point, predict_and_correct
from sparse_sg.result import Floats
from sparse_sg.truss.formulations.mixed import Mixed
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.linalg.stiffness import Stiffness
from sparse_sg.truss.mechanics.geometry import Geometry
from sparse_sg.truss.solvers.equilibrium import BALANCED, Truss, sized

SHIFT = 1e-15
"""Keeps a matrix positive where the bars leave a node free to move."""

_REFINEMENTS = 4


class PlasticPath:
    """Follows the central path, from forces that are best in equilibrium."""

    def __init__(self, problem: ScaledProblem, start: Truss) -> None:
        law, count = problem.law, len(problem.weights)
        costs, forces, areas = start.costs.repeat(count), start.forces, start.areas
        if isinstance(law, Mixed):
            forces = law.shared(areas, forces).swapaxes(1, 2).reshape(len(forces), -1)
        tension, compression, _ = _limits(problem, len(costs))
        areas = 1.5 * areas.T.ravel() + ((costs * areas.T.ravel()).mean() or 1.0) / costs
        split = np.stack([compression * areas + forces, tension * areas - forces])
        split /= tension + compression
        # An empty cable is on the boundary, so it starts with some force, out of equilibrium.
        split += 0.1 * (tension * compression == 0) * (split[::-1] - split)
        slacks = np.broadcast_to(costs / len(forces), split.shape).copy()
        self._problem, self.point = problem, Point(split, slacks, np.zeros_like(problem.loads))

    @property
    def displacements(self) -> Floats:
        """The dual iterate."""
        return self.point.free

    def add_bars(self, geometry: Geometry, margins: Floats) -> None:
        """Add bars on the central path, with slacks that sum to about `margins`.

        A new bar's parts may sum to more than its cost. The next steps take that excess away.
        """
        problem, point = self._problem, self.point
        geometry = problem.with_parallel_bars(geometry)
        tension, compression, _ = _limits(problem, len(geometry.bars))
        elongations = geometry.elongations(point.free)
        margins = margins.repeat(len(problem.weights)) / len(elongations)
        spread = (tension + compression) * abs(elongations)
        least = margins + 2 * margins**2 / (spread + np.hypot(spread, 2 * margins))
        slacks = least + spread * np.stack([elongations < 0, elongations >= 0])
        self.point = Point(
            np.concatenate([point.values, point.mu / slacks], axis=2),
            np.concatenate([point.slacks, slacks], axis=2),
            point.free,
        )

    def step(self, costs: Floats, stiffness: Stiffness) -> Truss:
        """Take a Newton step, and return a truss that is in equilibrium, or on its way there."""
        problem, geometry, count = self._problem, stiffness.geometry, len(self._problem.weights)
        newton = _Newton(problem, costs.repeat(count), self.point, stiffness)
        self.point, full_step = newton.step()
        # A full step is in equilibrium, but only with the weight of its areas, negative or not.
        split = self.point.values if problem.has_weight else full_step
        forces, areas = newton.forces(split), split[:, 0].sum(axis=0)
        if isinstance(problem.law, Mixed):
            geometry, areas = problem.geometry(geometry.bars[::count]), areas.reshape(-1, count).T
            forces = forces.reshape(len(forces), -1, count).sum(axis=2)
        return sized(problem, geometry, costs, forces, areas)


def _limits(problem: ScaledProblem, bars: int) -> tuple[Any, ...]:
    """Return the tension, the compression and the fraction of the weight that the bars have."""
    if isinstance(problem.law, Mixed):
        return tuple(np.resize(each, bars) for each in problem.law.limits)
    return *problem.law.limits, 1.0


class _Newton:
    """The linearised optimality conditions at one point."""

    def __init__(
        self, problem: ScaledProblem, costs: Floats, point: Point, stiffness: Stiffness
    ) -> None:
        self._problem, self._point, self._stiffness = problem, point, stiffness
        self._geometry = stiffness.geometry
        tension, compression, self._weights = _limits(problem, len(costs))
        self._limits = np.array([tension, -compression]).reshape(2, 1, -1)
        self._scales = point.values / point.slacks
        in_tension, in_compression = self._scales
        # The Schur complements: of each case's p and n, and then of the area that they share.
        self._case_pivots = 1 / (in_tension + in_compression)
        self._stress = (tension * in_tension - compression * in_compression) * self._case_pivots
        self._area_pivots = 1 / self._case_pivots.sum(axis=0)
        parts = compression * point.slacks[0] + tension * point.slacks[1]
        self._dual_residual = costs - parts.sum(axis=0) / (tension + compression)
        self._dual_residual += self._weights_work(point.free)
        weights = (tension + compression) ** 2 * in_tension * in_compression * self._case_pivots
        root = np.sqrt(self._area_pivots)
        halves = root * self._weights * self._geometry.lengths / 2
        sag = (halves, problem.weight) if problem.has_weight else None
        stiffness.factorize(weights, self._stress * root, shift=SHIFT, sag=sag)

    def forces(self, split: Floats) -> Floats:
        """Return the forces of the areas p and n."""
        return self._limits[0] * split[0] + self._limits[1] * split[1]

    def step(self) -> tuple[Point, Floats]:
        """Return the next point, and the areas that a full step would give."""
        point = self._point
        direction = self._refined(predict_and_correct(point, self._direction, is_lp=True))
        moved = point.moved(direction, *point.step_lengths(direction, is_lp=True))
        return moved, point.values + direction.values

    def _direction(self, products: Floats) -> Point:
        """Return the step to feasibility that changes each area times its slack by `products`."""
        point = self._point
        at_rest = products / point.slacks
        growth = at_rest[0] + at_rest[1]
        area = ((growth * self._case_pivots).sum(axis=0) - self._dual_residual) * self._area_pivots
        forces = self.forces(point.values + at_rest) + self._stress * (area - growth)
        unbalanced = self._unbalanced(forces, point.values[0, 0] + point.values[1, 0] + area)
        return self._respond(unbalanced, at_rest, growth, area)

    def _unbalanced(self, forces: Floats, areas: Floats) -> Floats:
        loads = self._problem.loads_on(self._geometry, self._weights * areas)
        return loads - self._geometry.resultants(forces)

    def _weights_work(self, displacements: Floats) -> Floats | float:
        if not self._problem.has_weight:
            return 0.0
        sags = self._geometry.between_ends(self._problem.sags(displacements))
        return self._weights * self._geometry.lengths * sags

    def _respond(
        self, loads: Floats, at_rest: Floats | float, growth: Floats | float, area: Floats | float
    ) -> Point:
        displacements = self._stiffness.solve(loads)
        elongations = self._geometry.elongations(displacements)
        work = self._stress * elongations
        area = area + (work.sum(axis=0) - self._weights_work(displacements)) * self._area_pivots
        parts = (growth - area) * self._case_pivots + work
        slacks = self._limits * elongations
        np.subtract(parts, slacks, out=slacks)
        return Point(at_rest - self._scales * slacks, slacks, displacements)

    def _refined(self, direction: Point) -> Point:
        """Take away the imbalance that rounding leaves, as the matrix nears singularity."""
        aim, best, least = BALANCED / 5 * np.abs(self._problem.loads).sum(), direction, np.inf
        for _ in range(_REFINEMENTS):
            split = self._point.values + direction.values
            left = self._unbalanced(self.forces(split), split[0, 0] + split[1, 0])
            size = np.abs(left).sum()
            if not size < least / 2:
                break
            best, least = direction, size
            if size <= aim:
                break
            direction = Point(*map(np.add, direction, self._respond(left, 0.0, 0.0, 0.0)))
        return best
