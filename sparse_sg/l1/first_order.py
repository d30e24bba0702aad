"""A first-order method from its rounds to its proof: when to turn a round's mean into bounds.

The mean of a round is only nearly feasible. Its forces give a design once they are balanced, and
its displacements a lower bound once `repair` has removed their violations. Each costs more than a
round. So after every round we estimate what each would lose, in proportion to the round's
`imbalance` and `excess`. They are made when the estimates close the gap, and now and then in a long
solve, so that a time limit finds good bounds. A failure corrects the estimates.
"""

import contextlib
import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparse_sg.budget import Budget, Mechanism, Stalled
from sparse_sg.driver import CutShort
from sparse_sg.l1 import repair
from sparse_sg.l1.client import Client, Design, Guess, Rows
from sparse_sg.l1.method import Errors, Method
from sparse_sg.l1.rounds import Estimate, Rounds
from sparse_sg.l1.settings import L1
from sparse_sg.patience import Patience
from sparse_sg.result import Floats

logger = logging.getLogger("sparse_sg")


class Proof(NamedTuple):
    """Proven bounds: `displacements` prove `lower`, and a design of the objective `upper` exists.

    That is `design`, unless it was known beforehand.
    """

    design: Design | None
    displacements: Floats
    lower: float
    upper: float


class Forecast(NamedTuple):
    """The bounds that a round's mean should give. They are estimates, and prove nothing."""

    lower: float
    upper: float

    @property
    def gap(self) -> float:
        """The gap between them."""
        return 1 - self.lower / self.upper


class FirstOrder:
    """Solves a `client`'s problem by a `method`, from some `rows`, given the bound `upper`."""

    def __init__(
        self,
        client: Client,
        rows: Rows,
        method: Method,
        guess: Guess | None,
        upper: float,
        budget: Budget,
    ) -> None:
        self._client, self._problem, self._budget = client, client.problem, budget
        self.rounds = Rounds(client, rows, method, guess, budget)
        self.proof = Proof(None, np.zeros_like(client.problem.loads), 0.0, upper)
        self._forecast = Forecast(0.0, math.inf)
        self._violated = self._no_rows = rows.take(np.arange(0))  # The next round takes them on.
        self._is_rigid = upper < math.inf
        self._may_repair_guess = self._is_rigid and guess is not None
        self._count = self._due_at = 0  # The rounds so far, and until bounds were last due.
        self._divergences = self._designs = self._round_steps = 0
        self._patience = Patience(L1.progress, growth=2, least=L1.patience)
        self._repair_loss, self._balance_loss = method.repair_loss, client.balance_loss

    def step(self, gap: float) -> None:
        """Take a round, and improve each bound of `proof` if that looks worth its cost."""
        may_repair_guess, self._may_repair_guess = self._may_repair_guess, False
        with self._keeping_bounds():
            # With several load cases a guess is too rough for the room that the usual gap leaves.
            if may_repair_guess and (len(self._problem.loads) == 1 or gap > L1.usual_gap):
                if not self._client.holds_all_rows:
                    self._price()
                self._make_bound((1 - gap) * self.proof.upper)
                return
            estimate, expected, is_due = self._advance(gap, L1.proof_rounds)
            self._consider_design(estimate, expected, gap, self.proof.lower, is_due=is_due)
            goal = (1 - gap) * self.proof.upper
            # In the first round the forces are still building up, and its estimates flatter it.
            if goal <= max(expected.lower, self.proof.lower) and self._count > 1:
                self._make_bound(goal)
                if self.proof.lower < goal:
                    self._repair_loss = min(L1.backoff * self._repair_loss, L1.loss_range[1])
            elif is_due:  # With twice the room.
                first = expected.lower**2 / min(estimate.work, estimate.volume)
                self._raise_bound(first, min(goal, estimate.work))

    def rough_step(self, gap: float, *, with_design: bool) -> Forecast:
        """Take a round of a problem whose displacements only supply a start, so need no repair."""
        with self._keeping_bounds():
            estimate, expected, is_due = self._advance(gap, math.inf)
            if with_design:
                lower = max(self._forecast.lower, self.proof.lower)
                self._consider_design(estimate, expected, gap, lower, is_due=is_due)
                expected = Forecast(expected.lower, self.proof.upper)
            self._forecast = expected
        return self._forecast

    @contextlib.contextmanager
    def _keeping_bounds(self) -> Iterator[None]:
        """Swallow a stop: the caller needs the bounds so far, and will see the stop itself."""
        try:
            yield
        except CutShort:
            if self._client.holds_all_rows:
                self._price()

    def _advance(self, gap: float, period: float) -> tuple[Estimate, Forecast, bool]:
        """Take a round. Tell too if both bounds are due whatever they should prove.

        They are before a time limit, and every `period` rounds while the gap is wide.
        """
        run, began = self._budget.run, self._budget.run.seconds
        estimate = self._take_round(gap)
        is_last, expected = run.seconds_left < 4 * (run.seconds - began), self._expect(estimate)
        is_wide = expected.lower < (1 - 2 * gap) * expected.upper
        if is_due := is_last or (is_wide and self._count >= self._due_at + period):
            self._due_at = self._count
        return estimate, expected, is_due

    def _take_round(self, gap: float) -> Estimate:
        rounds, run, idle = self.rounds, self._budget.run, self._count - self._patience.gained_at
        if self._patience.is_out(self._count):
            raise Stalled("The gap has stopped closing.")
        # Single precision is given up for good once it may be what holds the steps back.
        may_be_single = gap >= L1.single_gap and idle < L1.proof_rounds
        self._take_on_violated(single=rounds.is_single and may_be_single and self._divergences < 2)
        self._count += 1
        # The mean's error falls with the length of its round, so late rounds grow.
        length, steps = max((self._count - self._divergences) / L1.short_rounds, 1), run.nit
        try:
            estimate = rounds.take(length**1.5)
        except Stalled:
            self._check_rigidity()
            raise
        self._round_steps = run.nit - steps
        logger.debug("round %d: %s", self._count, estimate)
        self._patience.note(self._count, infeasibility=estimate.excess + estimate.imbalance)
        # A pass in double precision would cost several single steps, and find no new row.
        if not (rounds.is_single and self._client.holds_all_rows):
            self._price()
        # If many nodes have a violated row that the steps lack, `excess` must count those.
        if self._violated.size > self._problem.loads.shape[1] / 20:
            ratios = self._client.ratios(rounds.displacements, self._violated)
            estimate = estimate._replace(excess=max(estimate.excess, float(np.median(ratios)) - 1))
        if not max(estimate.work, self.proof.lower) / 3 < estimate.volume < 3 * estimate.work:
            self._explain_divergence(estimate)
        return estimate

    def _consider_design(
        self, estimate: Estimate, expected: Forecast, gap: float, lower: float, *, is_due: bool
    ) -> None:
        """Make a design if it should close the gap, to the `expected` bound or to `lower`."""

        def closes(objective: float, bound: float) -> bool:
            return (1 - gap) * objective <= max(bound, lower)

        is_needed = not closes(self.proof.upper, expected.lower)
        is_needed &= is_due or closes(expected.upper, expected.lower)
        if is_needed or closes(expected.upper, lower) or self._budget.needs_design:
            loss = self._make_design(gap) / max(estimate.work, estimate.volume) - 1
            self._balance_loss = float(np.clip(loss / (estimate.imbalance or 1), *L1.loss_range))

    def _expect(self, estimate: Estimate) -> Forecast:
        """Return what a repair and a balance should prove, and let the method adapt its steps."""
        volume, imbalance, scale, work, excess = estimate
        # `excess` misses violations that are few, so a repair always gets some room.
        lower_error = self._repair_loss * max(excess, imbalance / 2)
        upper_error = self._balance_loss * imbalance
        shortfall = max(1 - work / volume, 0)
        overstrain = min(shortfall, abs(scale - 1))
        self.rounds.method.adapt(
            Errors(self._repair_loss * excess, upper_error, shortfall, overstrain)
        )
        lower, upper = sorted((work, volume))
        return Forecast(lower / (1 + lower_error), upper * (1 + upper_error))

    def _make_design(self, gap: float) -> float:
        """Balance the mean forces. Return the objective of that design."""
        rounds, objective = self.rounds, math.inf
        # A thin row may matter more than its volume shows, so each further try drops less.
        dropped = L1.dropped_volume * gap / 2**self._designs
        self._designs += 1
        with contextlib.suppress(Mechanism, Stalled):
            design = self._client.balanced(rounds.norm, rounds.rows, rounds.mean.forces, dropped)
            self._is_rigid, objective = True, design.objective
            logger.debug("a design has the objective %g", objective)
            if objective < self.proof.upper:
                self.proof = self.proof._replace(design=design, upper=objective)
        self._check_rigidity()
        return objective

    def _raise_bound(self, goal: float, enough: float) -> None:
        """Prove `goal`, and then halve what the bound lacks of the work while repairs succeed."""
        work = self._problem.dual_objective(self.rounds.displacements)
        for _ in range(L1.repair_passes):
            if self.proof.lower < goal:
                self._make_bound(goal)
                if not goal <= self.proof.lower < enough:
                    return
                self._repair_loss = max(self._repair_loss / L1.backoff, L1.loss_range[0])
            goal = min(math.sqrt(goal * work), enough)

    def _make_bound(self, goal: float) -> None:
        """Try to make the mean displacements prove `goal`: by penalty steps, then on the tree."""
        rounds, client = self.rounds, self._client
        work = self._problem.dual_objective(rounds.displacements)
        if not self.proof.lower < goal < work:
            return
        allowed = work / goal
        for _ in range(L1.repair_passes):  # The steps may violate rows that they lack.
            self._take_on_violated(single=rounds.is_single)
            ratios = repair.penalty_steps(self._problem, rounds, allowed, self._budget)
            if not client.holds_all_rows:
                self._price(repair.halfway(1, allowed))
            if self._violated.size <= L1.few_violated * len(ratios):
                break
        # The tree may cost a fraction of a round, and takes many steps for each violation.
        steps = L1.tree_steps * (len(ratios) + self._round_steps) + L1.least_tree_steps
        if np.count_nonzero(ratios > allowed) * L1.steps_per_violation > steps:
            self._price()
            return
        near = rounds.norm.operator.rows_of(ratios > L1.near_ratio)
        rows = rounds.rows.take(near).plus(self._violated)
        for bound in repair.descend(client, rows, rounds.displacements, goal, steps, self._budget):
            self._offer_bound(*bound)
            logger.debug("repair proves %g of %g at step %d", bound[1], goal, self._budget.run.nit)

    def _price(self, above: float = 1.0) -> None:
        """Offer the bound of the mean as it is, and note the missing rows `above` a ratio."""
        displacements, client = self.rounds.displacements, self._client
        above = math.inf if client.holds_all_rows else above
        worst, self._violated = client.price(displacements, above, self.rounds.rows)
        self._offer_bound(*self._problem.proof(displacements, worst))

    def _take_on_violated(self, *, single: bool) -> None:
        if self._violated.size or single != self.rounds.is_single:
            self.rounds.rebuild(self._violated, single=single)
            self._violated = self._no_rows

    def _offer_bound(self, displacements: Floats, lower: float) -> None:
        if lower > self.proof.lower:
            # A point that creeps along a face of the feasible set gains only in the proven gap.
            gap = 1 - lower / self.proof.upper
            self._patience.note(self._count, gap=gap, inverse_bound=1 / lower)
            self.proof = self.proof._replace(displacements=displacements, lower=lower)

    def _explain_divergence(self, estimate: Estimate) -> None:
        """Work and volume agree at the optimum. Raise if they part because there is none.

        Without self-weight only a mechanism can be the cause. With it the bound may grow without
        end along a ray, on which the steps only creep. So we multiply the displacements and repair
        them, for as long as that multiplies the bound, until `proof` raises `TooHeavy`.
        """
        self._check_rigidity()
        if not self._problem.has_weight:
            return
        rounds, mean, goal = self.rounds, self.rounds.field, 0.0
        self._divergences += 1
        while 0 < self.proof.lower >= goal:
            goal = L1.ray_growth * self.proof.lower
            rounds.field = rounds.norm.field(2 * L1.ray_growth * self.proof.displacements)
            self._make_bound(goal)
        rounds.field = mean.astype(rounds.norm.dtype)
        if estimate.work > estimate.volume:
            rounds.stretch(max((1 + L1.ray_growth) / estimate.scale, 1))

    def _check_rigidity(self) -> None:
        """Raise `Mechanism` if the rows cannot carry the loads."""
        if self._is_rigid:
            return
        design, self._is_rigid = self._client.first_design(self.rounds.rows), True
        if design is not None:
            self.proof = self.proof._replace(design=design, upper=design.objective)
