"""The one loop over the levels, for every method.

Any truss in equilibrium bounds the optimum from above. Any virtual displacements under which no
candidate's ratio exceeds 1 bound it from below, by the work of the loads (`formulations/law.py`).
So the bounds may come from anywhere, and the `Incumbent` keeps the best of each.

1. A coarse level has few joints, and its bars are straight chains of candidates. It is cheap to
   solve. If the level `is_exact`, its truss is one of the problem, and usually a good upper bound.
   With self-weight, kinked chains or lumped loads it is not, and the level only supplies a start.
2. Its displacements, interpolated to all nodes, overstrain few candidates. They are the `Guess`
   from which the finest level starts. Often a repair of that guess already proves the gap.
3. Otherwise the finest level, which is the problem itself, is solved until the bounds meet.

A `LevelSolver` takes the steps on one level. The driver alone chooses levels and solvers, by the
estimates of `planning`, and decides when to stop.
"""

import math
from contextlib import suppress

from sparse_sg.budget import Budget, Mechanism, Stalled, TooLarge
from sparse_sg.driver import CutShort
from sparse_sg.l1.client import Guess
from sparse_sg.l1.method import Method
from sparse_sg.l1.pdhg import Pdhg
from sparse_sg.l1.settings import L1
from sparse_sg.l1.switching import Switching
from sparse_sg.truss.multilevel.candidates import Chains
from sparse_sg.truss.multilevel.levels import Level, Levels
from sparse_sg.truss.settings import SETTINGS
from sparse_sg.truss.solvers import planning
from sparse_sg.truss.solvers.equilibrium import Truss
from sparse_sg.truss.solvers.first_order import FirstOrderSolver
from sparse_sg.truss.solvers.incumbent import Incumbent
from sparse_sg.truss.solvers.level_solver import LevelSolver
from sparse_sg.truss.solvers.member_adding import (
    INTERIOR_METHODS,
    InteriorPoint,
    first_bars,
    first_truss,
)
from sparse_sg.truss.solvers.planning import Plan

# The gap to which a small problem is solved, and the one below which empty bars stand out.
_EXACT, _PRUNABLE = 1e-9, 1e-6
_INTERIOR = "interior point"


class Driver:
    """Improves `best` on the `levels` of one problem, by the `method` that the user named."""

    def __init__(self, method: str, levels: Levels, best: Incumbent, budget: Budget) -> None:
        self._method, self._levels, self._best, self._budget = method, levels, best, budget
        self._finest = levels.finest
        self._may_use_interior = (
            method == "auto" and type(self._finest.problem.law) in INTERIOR_METHODS
        )
        self._first_order_name = "PDHG" if method == "auto" else method
        self._first_order: LevelSolver | None = None  # It is resumed for a tighter gap.
        self._coarse_guess: Guess | None = None
        self._has_begun = False

    def run(self, gap: float) -> None:
        """Go on until `gap` is proven. A long solve proves wider gaps on the way."""
        try:
            with suppress(Stalled):
                wider = L1.usual_gap
                while wider > 2 * gap and self._pays_on_the_way(wider, gap):
                    self._prove(wider)
                    wider = min(wider, self._best.gap) / L1.gap_step
            self._prove(gap)
        except CutShort:
            if self._coarse_guess is not None and self._best.lower == 0:
                self._best.offer_displacements(self._coarse_guess.displacements)
            raise

    def _pays_on_the_way(self, wider: float, gap: float) -> bool:
        """Tell if proving `wider` first adds little to the time, so that a stop finds it proven."""
        whole, part = self._plan(gap), self._plan(wider)
        if whole.seconds <= SETTINGS.long_solve or wider == L1.usual_gap:
            return whole.seconds > SETTINGS.long_solve
        # PDHG goes on from where it is, but the interior point method begins anew.
        is_cheap = part.seconds < SETTINGS.effort_before_interior * whole.seconds
        return not part.interior and (is_cheap or not whole.interior)

    def _plan(self, gap: float) -> Plan:
        return planning.plan(self._finest, gap, interior=self._has_interior(gap))

    def _has_interior(self, gap: float) -> bool:
        """Tell if that method is an option. Its bounds are poor until it nears its end."""
        seconds = planning.by_interior_point(self._finest, gap).seconds
        has_time = seconds < max(self._budget.run.seconds_left, SETTINGS.long_solve)
        return self._may_use_interior and has_time

    def _prove(self, gap: float) -> None:
        """Solve a coarse level if that pays, and then the finest.

        If PDHG is planned there, it gets as long as the interior point method would take. That
        method comes next, and if it fails, PDHG goes on without a limit. A scheme runs alone.
        """
        options = {"interior": self._may_use_interior, "scheme": self._method != "auto"}
        needs_start = not self._has_begun and self._best.gap > max(gap, 2 * L1.usual_gap)
        self._has_begun = True
        if needs_start and (coarse := planning.plan_coarse(self._levels, gap, **options)):
            with suppress(Mechanism, Stalled, TooLarge):  # The finest level has more bars.
                self._solve_coarse(*coarse)
        if self._has_interior(gap) and not self._plan(gap).interior:
            with suppress(Stalled):
                self._solve_by_first_order(gap, planning.rounds_before_interior(self._finest, gap))
        if self._has_interior(gap):
            self._solve_by_interior_point(gap)
        self._solve_by_first_order(gap)

    def _solve_coarse(self, level: Level, plan: Plan) -> None:
        with self._best.recording(level, _INTERIOR if plan.interior else self._first_order_name):
            solver, outlook = self._start(level, plan.gap, interior=plan.interior), None
            try:
                while outlook is None or outlook.gap > plan.gap:
                    self._take_step(level, solver, plan.gap)
                    outlook = solver.outlook
            finally:
                if outlook is not None:
                    self._coarse_guess = Guess(
                        level.interpolate(outlook.displacements), level.spread(solver.volumes())
                    )
            if plan.interior:  # Its truss has every bar, if only as a hairline.
                self._best.prune(allowance=plan.gap / 5, gap=0.0)

    def _solve_by_first_order(self, gap: float, most_rounds: float = math.inf) -> None:
        if self._best.gap <= gap:
            return
        with self._best.recording(self._finest, self._first_order_name):
            self._first_order = self._first_order or self._start(self._finest, gap, interior=False)
            while self._best.gap > gap and most_rounds > 0:
                self._take_step(self._finest, self._first_order, gap)
                most_rounds -= 1

    def _solve_by_interior_point(self, gap: float) -> None:
        best = self._best
        if best.gap <= gap:
            return
        aim = min(gap, _EXACT) if planning.is_small(self._finest) else gap
        self._first_order = None  # The factor needs its memory.
        with self._best.recording(self._finest, _INTERIOR):
            try:
                solver = self._start(self._finest, gap, interior=True)
                while best.gap > aim:
                    self._take_step(self._finest, solver, gap)
            except (Stalled, TooLarge) as failure:
                if isinstance(failure, Stalled) and best.gap < L1.usual_gap / 10:
                    raise  # PDHG would not get further.
                self._may_use_interior = False
            finally:
                if not self._budget.run.stop_reason():
                    if best.gap <= _PRUNABLE:
                        best.prune(allowance=10 * _EXACT, gap=gap)
                    elif best.gap <= gap:
                        best.thin_out(gap)

    def _start(self, level: Level, gap: float, *, interior: bool) -> LevelSolver:
        """Return a solver, which on the finest level starts from the best guess that there is."""
        problem, candidates = level.problem, level.candidates
        best, budget = self._best, self._budget
        guess = None
        if level is self._finest:
            guess = best.guess() if best.gap < 2 * L1.usual_gap else self._coarse_guess
        solver: LevelSolver
        if interior:
            chains, truss = self._first_truss(level, first_bars(problem, candidates, guess))
            solver = InteriorPoint(problem, candidates, chains, truss, budget)
        else:
            chains = candidates.near
            method = self._first_order_method(level, warm=guess is not None)
            if budget.needs_design or not (budget.has_design or self._puts_off_check(level, gap)):
                chains = self._first_truss(level, chains)[0]
            solver = FirstOrderSolver(level, chains, method, guess, best.upper, budget)
        best.report(solver.stage)
        return solver

    def _first_order_method(self, level: Level, *, warm: bool) -> Method:
        if self._method == "auto":
            return Pdhg(level.problem, self._budget)
        return Switching(self._method, level.problem, self._budget, warm=warm)

    def _puts_off_check(self, level: Level, gap: float) -> bool:
        """Tell if the check for a mechanism, which costs two rounds, waits for a sign of one."""
        is_long = planning.by_first_order(level, gap).seconds > SETTINGS.long_solve
        return is_long and level.candidates.all_near and self._method == "auto"

    def _first_truss(self, level: Level, chains: Chains) -> tuple[Chains, Truss]:
        """Return an elastic truss of a level, and offer it as a first design."""
        chains, truss = first_truss(level.problem, level.candidates, chains, self._budget)
        if level.is_exact:
            self._best.offer_truss(level, chains, truss)
        return chains, truss

    def _take_step(self, level: Level, solver: LevelSolver, gap: float) -> None:
        """Let the solver take a step, and keep what that proves of the problem."""
        best, iterate = self._best, solver.step(gap)
        if level is self._finest:
            best.offer_bound(iterate.displacements, iterate.lower)
        if level.is_exact:
            best.offer_iterate(level, iterate, gap)
        elif self._budget.needs_design:
            self._first_truss(self._finest, self._finest.candidates.near)
        best.report(solver.stage)
