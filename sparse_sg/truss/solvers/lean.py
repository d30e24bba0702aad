"""From the mean forces of a round to a truss in equilibrium, of few members.

The mean leaves a little load unbalanced at every node. Carried by all the candidates, that would
make each of them a hairline member. Here the bars with next to no force are dropped, and only the
shortest bars help the rest: the fewest that make a lattice rigid.
"""

import contextlib

import numpy as np
from numpy.typing import NDArray
from sparse_sg_kernels.linalg.lanes import PACKET
from sparse_sg_kernels.truss.bars import best_at_nodes

from sparse_sg.budget import Budget, Mechanism, Stalled
from sparse_sg.l1.balance import Springs
from sparse_sg.l1.law import weakness
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.preconditioner import Preconditioner
from sparse_sg.result import Floats
from sparse_sg.truss.formulations.mixed import Mixed
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.linalg.choice import preconditioner
from sparse_sg.truss.mechanics.geometry import Geometry
from sparse_sg.truss.solvers.equilibrium import Truss, restore_equilibrium, sized
from sparse_sg.truss.solvers.norm import TrussNorm


def lean_truss(
    norm: TrussNorm, densities: Floats, dropped: float, budget: Budget
) -> tuple[NDArray[np.int64], Truss]:
    """Return some of the norm's bars, and their truss. Raises `Mechanism` if all would not do."""
    problem, geometry = norm.problem, norm.geometry
    stencil, law, forces = norm.operator, problem.law, densities * norm.lengths
    needed = law.norms(forces)
    lanes = _worth_keeping(needed * norm.costs * norm.strain_limits, dropped)
    kept, sizes = stencil.owners[lanes], np.atleast_2d(norm.sizes(forces))[:, lanes]
    forces, materials = forces[:, lanes] / norm.case_scales, lanes // PACKET % stencil.copies

    def balanced(chosen: NDArray[np.int64]) -> tuple[NDArray[np.int64], Truss]:
        count, places = len(chosen), np.empty(len(norm.area_costs), np.intp)
        places[chosen] = np.arange(count)
        places, areas = places[kept], np.zeros((stencil.copies, count))
        areas[materials, places] = needed[lanes]
        given = np.array([np.bincount(places, case, count) for case in forces], float)
        part = problem.geometry(geometry.bars.take(chosen, axis=0))
        rough = Truss(
            part, norm.area_costs[chosen], given, areas if isinstance(law, Mixed) else areas[0]
        )
        springs = np.array([np.bincount(places, case, count) for case in sizes], float)
        limits = (
            stencil.per_row(norm.strain_limits)[chosen] / stencil.copies if norm.inertia else 1.0
        )
        return chosen, _balanced(problem, rough, springs, limits, budget, norm.preconditioner)

    if len(chosen := _with_braces(geometry, kept)) < len(geometry.bars):
        with contextlib.suppress(Mechanism, Stalled):
            return balanced(chosen)
    return balanced(np.arange(len(geometry.bars)))


def thinned(
    problem: ScaledProblem, truss: Truss, dropped: float, budget: Budget
) -> tuple[NDArray[np.int64], Truss]:
    """Return the same for an interior point's truss, in which every bar has some area."""
    chosen = _with_braces(truss.geometry, _worth_keeping(truss.costs * truss.totals, dropped))
    rough = truss.take(chosen)
    return chosen, _balanced(problem, rough, rough.totals[np.newaxis], 1.0, budget, None)


def _worth_keeping(volumes: Floats, dropped: float) -> NDArray[np.int64]:
    """Return all the bars but the thinnest, which together have the fraction `dropped`."""
    used = np.flatnonzero(volumes > 0)
    rising = np.sort(volumes[used])
    sums = np.cumsum(rising, dtype=float)
    first = np.searchsorted(sums, dropped * sums[-1:].sum())
    return used[volumes[used] >= rising[first : first + 1].sum()]


def _with_braces(geometry: Geometry, kept: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the bars `kept`, and those that make triangles in 2D, or an octet truss in 3D."""
    dim = geometry.nodes.shape[1]
    # Sheared, one diagonal of each square is as short as its sides.
    sheared = geometry.lengths**2 * (1 + np.einsum("bi->b", geometry.cosines) ** 2)
    scores = -np.rint(sheared * (1e9 / sheared.max()))
    chosen = best_at_nodes(geometry.bars, scores, len(geometry.nodes), dim * (dim + 1))
    chosen[kept] = True
    return np.flatnonzero(chosen)


def _balanced(
    problem: ScaledProblem,
    rough: Truss,
    sizes: Floats,
    strain_limits: Floats | float,
    budget: Budget,
    like: Preconditioner | None,
) -> Truss:
    """Restore equilibrium by springs of the members' `sizes`, which change the volume least.

    Those have one row, or one for each case.
    """
    geometry, costs, forces, areas = rough
    lengths = np.maximum(geometry.lengths, geometry.smoothed(geometry.lengths) / 3)
    sizes = sizes * strain_limits
    floor = L1.floor * (weakness(problem.law) if len(sizes) > 1 else 1)
    weights = (sizes + floor * (sizes.mean() or 1)) / (lengths * strain_limits**2)
    inverse = preconditioner(geometry, len(forces), budget, like, accurate=True)
    truss = sized(problem, geometry, costs, forces, areas) if problem.has_weight else rough
    if len(weights) > 1:
        left = problem.loads_on(geometry, truss.areas) - geometry.resultants(forces)
        for case, own in enumerate(weights):
            springs = Springs(geometry, inverse, own, budget)
            forces[case] += springs.forces(left[[case]], np.zeros(1), L1.balance_steps)[0]
    return restore_equilibrium(problem, truss, Springs(geometry, inverse, weights[0], budget))
