"""A level as a client of the l1 method, and that method as a `LevelSolver`."""

from typing import NamedTuple

from sparse_sg_kernels.engine.tree import new_tree
from sparse_sg_kernels.linalg.graph import new_graph
from sparse_sg_kernels.truss.bars import Ratios

from sparse_sg.budget import Budget
from sparse_sg.l1.client import Guess
from sparse_sg.l1.design_norm import DesignNorm, precision
from sparse_sg.l1.first_order import FirstOrder
from sparse_sg.l1.law import weakness
from sparse_sg.l1.method import Method
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.by_case import ByCase
from sparse_sg.linalg.preconditioner import Preconditioner
from sparse_sg.result import Floats
from sparse_sg.truss.linalg.choice import preconditioner
from sparse_sg.truss.multilevel.candidates import Chains
from sparse_sg.truss.multilevel.levels import Level
from sparse_sg.truss.solvers.equilibrium import Truss
from sparse_sg.truss.solvers.lean import lean_truss
from sparse_sg.truss.solvers.level_solver import Iterate, Outlook
from sparse_sg.truss.solvers.member_adding import first_truss
from sparse_sg.truss.solvers.norm import HeavyNorm, TrussNorm


class Members(NamedTuple):
    """A `truss` in equilibrium, and the `chains` that are its bars."""

    chains: Chains
    truss: Truss

    @property
    def objective(self) -> float:
        """That of the truss."""
        return self.truss.objective


class LevelClient:
    """The `Client` whose rows are the candidate bars of a `level`."""

    def __init__(self, level: Level, budget: Budget) -> None:
        self.problem, self._candidates, self._budget = level.problem, level.candidates, budget
        self.holds_all_rows, self.balance_loss = level.candidates.all_near, L1.balance_loss

    def norm(
        self, rows: Chains, like: DesignNorm | None, *, accurate: bool, single: bool
    ) -> TrussNorm:
        problem, geometry = self.problem, self.problem.geometry(rows.bars)
        cases, copies = len(problem.loads), len(problem.weights)
        earlier = like.preconditioner if like else None

        def inverse_for(cases: int, budget: Budget, like: Preconditioner | None) -> Preconditioner:
            return preconditioner(geometry, cases, budget, like, accurate=accurate, copies=copies)

        # A member that one case pushes and another pulls needs very different weights in them.
        inverse: Preconditioner
        if accurate and weakness(problem.law) < 1 and 1 < cases <= L1.most_cases_apart:
            parts = earlier.parts if isinstance(earlier, ByCase) else [None] * cases
            inverse = ByCase([inverse_for(1, self._budget.shared(cases), part) for part in parts])
        else:
            inverse = inverse_for(cases, self._budget, earlier)
        costs, dtype = problem.costs(geometry, rows.links), precision(inverse, single=single)
        return (HeavyNorm if problem.has_weight else TrussNorm)(problem, inverse, costs, dtype)

    def price(self, displacements: Floats, above: float, taken: Chains) -> tuple[float, Chains]:
        return self._candidates.price(displacements, above, taken.bars)

    def ratios(self, displacements: Floats, rows: Chains) -> Floats:
        return self.problem.ratios(displacements, *rows)

    def tree(self, displacements: Floats, rows: Chains) -> tuple[Ratios, int]:
        problem, (cases, nodes, dim) = self.problem, displacements.shape
        field, graph = problem.field(displacements), new_graph(rows.bars, nodes)
        tree = new_tree(problem.ratios(displacements, rows.bars), False)
        ratios = Ratios(field, problem.supports.freedom, rows.bars, graph, field.x, tree)
        return ratios, 2 * cases * dim

    def balanced(self, norm: TrussNorm, rows: Chains, forces: Floats, dropped: float) -> Members:
        chosen, truss = lean_truss(norm, forces, dropped, self._budget)
        return Members(rows.take(chosen), truss)

    def first_design(self, rows: Chains) -> Members | None:
        members = Members(*first_truss(self.problem, self._candidates, rows, self._budget))
        return None if self.problem.has_weight else members


class FirstOrderSolver:
    """Solves a `level` by a `method`, from the bars `chains`. A truss of objective `upper` exists.

    A coarse level proves no lower bound, and no upper one unless it is exact.
    """

    outlook: Outlook

    def __init__(
        self,
        level: Level,
        chains: Chains,
        method: Method,
        guess: Guess | None,
        upper: float,
        budget: Budget,
    ) -> None:
        self.stage, self._level, self._chains = method.stage, level, chains
        self._solver = FirstOrder(LevelClient(level, budget), chains, method, guess, upper, budget)

    def step(self, gap: float) -> Iterate:
        solver, level = self._solver, self._level
        if level.coarsening is None:
            solver.step(gap)
        else:
            forecast = solver.rough_step(gap, with_design=level.is_exact)
            self.outlook = Outlook(solver.rounds.displacements, forecast.gap)
        design, displacements, lower, upper = solver.proof
        chains, truss = design if isinstance(design, Members) else (self._chains, None)
        return Iterate(chains, truss, displacements, lower, upper)

    def volumes(self) -> Floats:
        rounds = self._solver.rounds
        assert isinstance(rounds.norm, TrussNorm)
        return rounds.norm.at_nodes(rounds.volumes)
