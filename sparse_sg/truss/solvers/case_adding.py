"""Load case adding [1]_: solve for a few cases, and take on those that their truss cannot carry.

Fewer cases are a relaxation, so their lower bound holds for all. An upper bound needs forces for
each of the others within the truss's areas a:

    find q with B' q = f    and    -compression a <= q <= tension a

Douglas-Rachford splitting [2]_ alternates between those two sets, with one factor for all cases.
The members grow by whatever the forces then still exceed them. Many trusses are nearly optimal for
a few cases, and few of those suit the others, so a gap below the usual one is left to all cases.

References
----------
.. [1] H. E. Fairclough, L. He, T. B. Asfaha and S. Rigby, "Adaptive topology optimization of
   fail-safe truss structures", Structural and Multidisciplinary Optimization 66 (2023).
   doi:10.1007/s00158-023-03585-x
.. [2] P. L. Lions and B. Mercier, "Splitting algorithms for the sum of two nonlinear operators",
   SIAM Journal on Numerical Analysis 16(6) (1979), 964-979. doi:10.1137/0716071
"""

from contextlib import suppress
from itertools import count

import numpy as np
from numpy.typing import NDArray

from sparse_sg.budget import Budget, Mechanism
from sparse_sg.l1.balance import Springs
from sparse_sg.l1.settings import L1
from sparse_sg.patience import Patience
from sparse_sg.result import Floats
from sparse_sg.truss.formulations.plastic import Plastic
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.multilevel.candidates import Chains, keys, shortest
from sparse_sg.truss.multilevel.levels import Levels
from sparse_sg.truss.settings import SETTINGS
from sparse_sg.truss.solvers.driver import Driver
from sparse_sg.truss.solvers.equilibrium import Truss, restore_equilibrium, sized, springs_like
from sparse_sg.truss.solvers.incumbent import Incumbent, SubsetIncumbent
from sparse_sg.truss.solvers.member_adding import first_truss

Cases = NDArray[np.int64]


def add_cases(method: str, levels: Levels, best: Incumbent, gap: float, budget: Budget) -> None:
    """Improve `best` towards `gap`, while the cases are few and each addition gains much.

    It begins only if the first cases may double at least once.
    """
    problem, gap = levels.finest.problem, max(gap, L1.usual_gap)
    most_cases = SETTINGS.most_case_fraction * len(problem.loads)
    if type(problem.law) is not Plastic or most_cases < 2 * SETTINGS.first_cases or best.gap <= gap:
        return
    braces, truss = _braced_lattice(levels, budget)
    best.offer_truss(levels.finest, braces, truss)
    cases = _neediest(problem, truss._replace(areas=0 * truss.areas), SETTINGS.first_cases)
    patience = Patience(gain=0.5, growth=1, error=1.0)
    for step in count(1):
        if not 0 < len(cases) <= most_cases or budget.needs_design:
            return
        part = levels.for_cases(cases)
        subset = SubsetIncumbent(best, part.finest, cases)
        Driver(method, part, subset, budget).run(gap / 2)
        chains, truss = _subset_truss(problem, subset, braces)
        springs = springs_like(truss, SETTINGS.fitting_floor, budget)
        _fit_forces(problem, truss, cases, springs, best.lower / (1 - gap) - truss.objective)
        with suppress(Mechanism):
            grown = restore_equilibrium(problem, sized(problem, *truss), springs)
            best.offer_truss(levels.finest, chains, grown)
        if best.gap <= gap or patience.runs_out(best.gap - gap, step):
            return
        cases = np.union1d(cases, _neediest(problem, truss, len(cases)))


def _braced_lattice(levels: Levels, budget: Budget) -> tuple[Chains, Truss]:
    """Return few bars that carry every case, and their elastic truss."""
    problem, candidates = levels.finest.problem, levels.finest.candidates
    is_short = shortest(problem, candidates.near, 3 ** problem.nodes.shape[1] - 1)
    return first_truss(problem, candidates, candidates.near.take(np.flatnonzero(is_short)), budget)


def _subset_truss(
    problem: ScaledProblem, subset: SubsetIncumbent, braces: Chains
) -> tuple[Chains, Truss]:
    """Return the `subset`'s truss with empty `braces`, and no forces in the other cases."""
    members = subset.truss_of(*subset.members())
    bars = np.r_[members.geometry.bars, braces.bars]
    chains = Chains.single(bars[np.sort(np.unique(keys(bars), return_index=True)[1])])
    geometry, padding = problem.geometry(chains.bars), (0, chains.size - len(members.costs))
    forces = subset.for_all(np.pad(members.forces, [(0, 0), padding]))
    return chains, Truss(geometry, problem.costs(geometry), forces, np.pad(members.areas, padding))


def _fit_forces(
    problem: ScaledProblem, truss: Truss, solved: Cases, springs: Springs, room: float
) -> None:
    """Write forces for the cases not `solved`. They may exceed the areas by the volume `room`."""
    geometry, costs, forces, areas = truss
    loads, (tension, compression) = problem.loads_on(geometry, areas), problem.law.limits
    cases = np.delete(np.arange(len(forces)), solved)
    point = forces[cases]
    patience = Patience(SETTINGS.fitting_progress, growth=1, least=SETTINGS.fitting_steps)
    for step in count(1):
        springs.budget.check()
        within = point.clip(-compression * areas, tension * areas)
        balanced = 2 * within - point
        left = loads[cases] - geometry.resultants(balanced)
        balanced += springs.forces(left, np.zeros(len(cases)), L1.balance_steps)
        point += SETTINGS.fitting_relaxation * (balanced - within)
        forces[cases], excess = balanced, _excess(problem, balanced, areas)
        lacking = excess.max(axis=0) @ costs
        is_open = excess @ costs > SETTINGS.fitted_excess * room
        if lacking <= room / 2 or not is_open.any() or patience.runs_out(lacking, step):
            return
        cases, point = cases[is_open], point[is_open]


def _excess(problem: ScaledProblem, forces: Floats, areas: Floats) -> Floats:
    """Return the area that each bar lacks in each case."""
    return (problem.law.norms(forces.reshape(1, -1)).reshape(forces.shape) - areas).clip(0)


def _neediest(problem: ScaledProblem, truss: Truss, most: int) -> Cases:
    """Return the cases that the truss lacks most for, each once it has grown for those before."""
    excess, chosen = _excess(problem, truss.forces, truss.areas), list[int]()
    while len(chosen) < most and (volumes := excess @ truss.costs).any():
        chosen.append(int(volumes.argmax()))
        excess = (excess - excess[chosen[-1]]).clip(0)
    return np.sort(np.array(chosen, np.int64))
