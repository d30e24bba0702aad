"""A primal-dual interior point method for elastic design, on the stiffness matrix [1]_.

    K(a) u_k = f_k                                  equilibrium, with strains e_k
    sum_k w_k l_i e_ik^2 + s_i = c_i                a_i s_i = mu
    sum_i a_i l_i e_ik^2 + t_k = 1                  w_k t_k = mu

The weights w of the cases are the multipliers of the energy limits, and ``y_k = sqrt(w_k) u_k``
proves the bound. Eliminating the areas leaves the matrix of the plastic method, with a border of
one column for each case. A `Point` has a and then w, their slacks s and then t, and u.

References
----------
.. [1] F. Jarre, M. Kocvara and J. Zowe, "Optimal truss design by interior-point methods", SIAM
   Journal on Optimization 8(4) (1998), 1084-1107. doi:10.1137/S1052623496297097
"""

import numpy as np

from sparse_sg.linalg.central_path import Point, predict_and_correct
from sparse_sg.linalg.vectors import inner
from sparse_sg.result import Floats
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.linalg.stiffness import Stiffness
from sparse_sg.truss.mechanics.geometry import Geometry
from sparse_sg.truss.solvers.equilibrium import Truss, sized
from sparse_sg.truss.solvers.interior import SHIFT


class ElasticPath:
    """Follows the central path, from a truss within its limits."""

    def __init__(self, problem: ScaledProblem, start: Truss) -> None:
        costs, self._cases, self._problem = start.costs, len(problem.loads), problem
        sizes = np.r_[start.areas + (costs * start.areas).mean() / costs, np.zeros(self._cases)]
        self.point = Point(sizes, np.zeros_like(sizes), np.zeros_like(problem.loads))

    @property
    def displacements(self) -> Floats:
        """The dual iterate."""
        weights = self.point.values[-self._cases :]
        return np.sqrt(weights).reshape(-1, 1, 1) * self.point.free

    def add_bars(self, geometry: Geometry, margins: Floats) -> None:
        """Add bars on the central path, with the slacks `margins`."""
        sizes, slacks, elastic = self.point
        areas, end = self.point.mu / margins, len(sizes) - self._cases
        self.point = Point(np.insert(sizes, end, areas), np.insert(slacks, end, margins), elastic)

    def step(self, costs: Floats, stiffness: Stiffness) -> Truss:
        """Take a Newton step, and return a truss that is in equilibrium."""
        if not self.point.free.any():
            self._settle(costs, stiffness)
        point, newton = self.point, _Newton(self._problem, costs, self.point, stiffness)
        direction = predict_and_correct(point, newton.direction)
        lengths = np.array(point.step_lengths(direction))
        # The strains enter squared, so a long step may overstrain the thin bars. Backtrack until
        # no ratio exceeds 1 by more than it did, or than a few times the gap.
        allowed = max(self._overstrain(point, costs, stiffness), 3 * self._gap(point, costs))
        for fraction in 0.6 ** np.arange(6):
            self.point = point.moved(direction, *fraction * lengths)
            if self._overstrain(self.point, costs, stiffness) <= allowed:
                break
        return sized(self._problem, stiffness.geometry, costs, newton.forces(direction), None)

    def _gap(self, point: Point, costs: Floats) -> float:
        return point.complementarity / inner(costs, point.values[: len(costs)])

    def _overstrain(self, point: Point, costs: Floats, stiffness: Stiffness) -> float:
        squares = stiffness.geometry.elongations(point.free) ** 2
        absorbed = np.einsum("k,ki->i", point.values[len(costs) :], squares)
        return float((absorbed / (stiffness.geometry.lengths * costs)).max()) - 1

    def _settle(self, costs: Floats, stiffness: Stiffness) -> None:
        """Make the first point feasible: at rest, the conditions would not feel the weights."""
        geometry, areas = stiffness.geometry, self.point.values[: len(costs)]
        stiffness.factorize(np.tile(areas / geometry.lengths, (self._cases, 1)), shift=SHIFT)
        elastic = stiffness.solve(self._problem.loads)
        absorbed = geometry.elongations(elastic) ** 2 / geometry.lengths
        energies, absorbed = np.einsum("ki,i->k", absorbed, areas), absorbed.sum(axis=0)
        growth, weight = 2 * energies.max(), 0.5 / (absorbed / costs).max()
        sizes = np.r_[growth * areas, np.full(self._cases, weight * growth**2)]
        slacks = np.r_[costs - weight * absorbed, 1 - energies / growth]
        self.point = Point(sizes, slacks, elastic / growth)


class _Newton:
    """The linearised conditions at one point. The solve finds w_k times the step of u_k."""

    def __init__(
        self, problem: ScaledProblem, costs: Floats, point: Point, stiffness: Stiffness
    ) -> None:
        self._problem, self._costs, self._point, self._stiffness = problem, costs, point, stiffness
        self._geometry = geometry = stiffness.geometry
        self._areas, weights = np.split(point.values, [len(costs)])
        self._weights = weights[:, np.newaxis]
        self._strains = geometry.elongations(point.free) / geometry.lengths
        self._energies = geometry.lengths * self._strains**2
        self._scales = self._areas / point.slacks[: len(costs)]
        springs = 2 * self._areas / geometry.lengths / self._weights
        stiffness.factorize(springs, 2 * self._strains * np.sqrt(self._scales), shift=SHIFT)
        self._border = [self._respond(0.0, self._scales * energy) for energy in self._energies]
        columns = np.column_stack([self._energy_change(*each) for each in self._border])
        self._corner = columns - np.diag(point.slacks[len(costs) :] / weights)

    def direction(self, products: Floats) -> Point:
        """Return the step that changes each value times its slack by `products`."""
        point, geometry, count = self._point, self._geometry, len(self._areas)
        forces, absorbed = self._areas * self._strains, (self._weights * self._energies).sum(axis=0)
        unspent = self._costs - absorbed - point.slacks[:count]
        unused = 1 - np.einsum("ki,i->k", self._energies, self._areas) - point.slacks[count:]
        growth = products[:count] / point.slacks[:count] - self._scales * unspent
        parts = self._respond(self._problem.loads - geometry.resultants(forces), growth)
        wanted = unused - products[count:] / point.values[count:] - self._energy_change(*parts)
        changes = np.linalg.solve(self._corner, wanted)
        elastic, areas = (
            part
            + sum(change * each[index] for change, each in zip(changes, self._border, strict=True))
            for index, part in enumerate(parts[:2])
        )
        sizes = np.r_[areas, changes]
        slacks = (products - point.slacks * sizes) / point.values
        return Point(sizes, slacks, elastic)

    def forces(self, direction: Point) -> Floats:
        """Return the linearised forces after a full step, which are in equilibrium."""
        strains = self._geometry.elongations(direction.free) / self._geometry.lengths
        areas = self._areas + direction.values[: len(self._areas)]
        return areas * self._strains + self._areas * strains

    def _respond(self, loads: Floats | float, growth: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the steps of u, the areas and the strains, if the areas gain `growth` at rest."""
        geometry = self._geometry
        moved = self._stiffness.solve(2 * (loads - geometry.resultants(growth * self._strains)))
        elongations = geometry.elongations(moved)
        areas = growth + 2 * self._scales * (self._strains * elongations).sum(axis=0)
        strains = elongations / geometry.lengths / self._weights
        return moved / self._weights[:, np.newaxis], areas, strains

    def _energy_change(self, elastic: Floats, areas: Floats, strains: Floats) -> Floats:
        volumes = self._areas * self._geometry.lengths
        stored = 2 * np.einsum("ki,ki,i->k", self._strains, strains, volumes)
        return np.einsum("ki,i->k", self._energies, areas) + stored
