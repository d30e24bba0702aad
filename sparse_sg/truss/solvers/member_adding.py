"""Member adding [1]_: solve on a working set of bars, and take on those that the answer violates.

References
----------
.. [1] M. Gilbert and A. Tyas, "Layout optimization of large-scale pin-jointed frames", Engineering
   Computations 20(8) (2003), 1044-1064. doi:10.1108/02644400310503017
"""

import numpy as np

from sparse_sg.budget import Budget, Mechanism, Stalled, TooLarge
from sparse_sg.l1.balance import BALANCED, Springs
from sparse_sg.l1.client import Guess
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.factor import Order
from sparse_sg.patience import Patience
from sparse_sg.result import Floats
from sparse_sg.truss.formulations.elastic import Elastic
from sparse_sg.truss.formulations.mixed import Mixed
from sparse_sg.truss.formulations.plastic import Plastic
from sparse_sg.truss.formulations.scaled import ScaledProblem
from sparse_sg.truss.linalg.choice import preconditioner
from sparse_sg.truss.linalg.stiffness import Stiffness
from sparse_sg.truss.multilevel.candidates import Candidates, Chains, shortest
from sparse_sg.truss.settings import SETTINGS
from sparse_sg.truss.solvers.equilibrium import Truss, imbalance, restore_equilibrium, sized
from sparse_sg.truss.solvers.interior import PlasticPath
from sparse_sg.truss.solvers.interior_elastic import ElasticPath
from sparse_sg.truss.solvers.level_solver import Iterate, Outlook
from sparse_sg.truss.tolerances import TINY

INTERIOR_METHODS: dict[type, type[PlasticPath | ElasticPath]] = {
    Plastic: PlasticPath,
    Mixed: PlasticPath,
    Elastic: ElasticPath,
}
"""The interior point method of each law. A law without one is left to PDHG."""

_NO_PROGRESS = "Rounding errors keep the gap from closing further."


def first_bars(problem: ScaledProblem, candidates: Candidates, guess: Guess | None) -> Chains:
    """Return a small working set: the short bars, or those that a `guess` strains."""
    near, (count, dim) = candidates.near, problem.nodes.shape
    neighbours, per_node = 3**dim - 1, SETTINGS.near_per_axis * dim
    # A guess pays for its extra steps if the bars to neighbours are under a third of many.
    is_many = len(near.bars) > 1.5 * neighbours * max(count, SETTINGS.small_problem)
    if guess and candidates.all_near and is_many:
        promising = problem.ratios(guess.displacements, *near) > SETTINGS.promising_ratio
        return near.take(np.flatnonzero(promising | shortest(problem, near, neighbours)))
    if candidates.all_near and len(near.bars) <= max(SETTINGS.small_problem, per_node * count):
        return near
    return near.take(np.flatnonzero(shortest(problem, near, per_node)))


def first_truss(
    problem: ScaledProblem, candidates: Candidates, chains: Chains, budget: Budget
) -> tuple[Chains, Truss]:
    """Add bars to `chains` until they carry the loads. Return them, and their elastic truss.

    With self-weight that carries the loads alone, and if it cannot, has no forces.
    Raises `Mechanism` if all the candidates together cannot, unless their weight might.
    """
    weightless, noise = problem.weightless(), problem.noise_ratio
    while True:
        geometry, cases = problem.geometry(chains.bars), len(problem.loads)
        costs, forces = problem.costs(geometry, chains.links), np.zeros((cases, len(chains.bars)))
        empty = sized(problem, geometry, costs, forces, None)
        inverse = preconditioner(geometry, cases, budget, accurate=True)
        springs = Springs(geometry, inverse, 1 / geometry.lengths, budget)
        try:
            return chains, restore_equilibrium(weightless, empty, springs)
        except Mechanism as mechanism:
            displacements = mechanism.displacements / np.abs(mechanism.displacements).max()
            worst, braces = candidates.price(displacements, noise, chains.bars)
            if len(braces.bars) == 0:
                if problem.has_weight and worst > noise:  # Some bar could be a counterweight.
                    return chains, empty
                raise
            chains = chains.plus(braces)
            budget.check()


class InteriorPoint:
    """The law's interior point method, on a working set that grows as it runs."""

    stage = "shape"  # A released value of `Progress.stage`.
    outlook: Outlook

    def __init__(
        self,
        problem: ScaledProblem,
        candidates: Candidates,
        chains: Chains,
        truss: Truss,
        budget: Budget,
    ) -> None:
        self._problem, self._candidates, self._budget = problem, candidates, budget
        self._chains, self._truss, self._geometry, self._costs = chains, truss, *truss[:2]
        self._path = INTERIOR_METHODS[type(problem.law)](problem, truss)
        self._stiffness: Stiffness | None = None
        self._order: Order | None = None
        self._violated = Chains.none()
        self._steps, self._upper = 0, np.inf
        self._patience = self._new_patience()

    def step(self, gap: float) -> Iterate:
        """Take on the bars that the last step violated, and take a Newton step."""
        problem = self._problem
        if self._patience.is_out(self._steps):
            raise Stalled(_NO_PROGRESS)
        if len(self._violated.bars):
            self._add_violated()
        if self._stiffness is None:
            self._stiffness = Stiffness(
                problem.with_parallel_bars(self._geometry),
                len(problem.loads),
                self._budget,
                self._order,
            )
            self._order = self._stiffness.factor.order
        if not self._stiffness.factor.fits:
            raise TooLarge
        try:
            with np.errstate(all="ignore"):
                truss = self._path.step(self._costs, self._stiffness)
        except np.linalg.LinAlgError:
            raise Stalled(_NO_PROGRESS) from None
        displacements = self._path.displacements
        if not (np.isfinite(truss.objective) and np.isfinite(displacements).all()):
            raise Stalled(_NO_PROGRESS)
        self._budget.run.nit += 1

        worst, self._violated = self._candidates.price(displacements, 1.0, self._chains.bars)
        displacements, lower = problem.proof(displacements, worst)
        self._note_progress(truss, lower)
        self._upper, self._truss = min(self._upper, truss.objective), truss
        self.outlook = Outlook(displacements, 1 - lower / self._upper)
        return Iterate(self._chains, truss, displacements, lower, self._upper)

    def volumes(self) -> Floats:
        """Return for each node the volume of the last truss's members that end there."""
        return self._truss.node_volumes

    def _new_patience(self) -> Patience:
        return Patience(L1.progress, 1, SETTINGS.interior_patience, gained_at=self._steps)

    def _note_progress(self, truss: Truss, lower: float) -> None:
        self._steps += 1
        if len(self._violated.bars):  # With them it is another problem.
            self._patience = self._new_patience()
        if lower > 0:
            gap = max(abs(1 - lower / truss.objective), 1e-15)
            self._patience.note(self._steps, gap=gap, inverse_bound=1 / lower)
        else:  # Far from feasible, only the imbalance shows progress.
            left = max(imbalance(self._problem, truss), BALANCED)
            self._patience.note(self._steps, imbalance=left)

    def _add_violated(self) -> None:
        problem, path, violated = self._problem, self._path, self._violated
        geometry = problem.geometry(violated.bars)
        slack = path.point.complementarity / max(
            abs(problem.dual_objective(path.displacements)), TINY
        )
        excess = np.maximum(problem.ratios(path.displacements, *violated) - 1, min(slack, 1.0))
        path.add_bars(
            geometry, SETTINGS.new_bar_slack * excess * problem.costs(geometry, violated.links)
        )
        self._chains = self._chains.plus(violated)
        self._geometry, self._stiffness = problem.geometry(self._chains.bars), None
        self._costs = problem.costs(self._geometry, self._chains.links)
