"""Switching Mirror Descent [1]_ and Nesterov's scheme [2]_, in the norm of the design's energy.

    max f.y    with    max_i ratio_i(y) <= 1

The prox function is half the square of a `DesignNorm`, so a step along a subgradient g moves y by
M g.

- If no ratio exceeds 1 + eps, a *productive* step follows the loads: ``y += h M f``.
- Otherwise *non-productive* steps lower the worst ratios, which a tournament tree names: by a fixed
  amount under Mirror Descent's rule, and to 1 under Nesterov's. A step's multiplier is a force.

The ratios stay near 1 or below, so y stays bounded. Over many steps, then, the non-productive ones
must undo the productive ones: the sum of their multipliers, over the sum of h, balances the loads.
Only the rows at their limit get any. Those are the conditions for an optimum, so the multipliers
tend to its forces and the mean point to its displacements, within about eps.

`switch` takes the steps. Here they come in epochs, each with its own norm, h and eps.

References
----------
.. [1] P. E. Dvurechensky, A. V. Gasnikov, E. A. Nurminski and F. S. Stonyakin, "Advances in
   low-memory subgradient optimization", in Numerical Nonsmooth Optimization, Springer (2020),
   Algorithm 3. doi:10.1007/978-3-030-34910-3_2
.. [2] Yu. Nesterov, "Subgradient methods for huge-scale optimization problems", Mathematical
   Programming 146 (2014), 275-297. doi:10.1007/s10107-013-0686-4
"""

import math
from collections.abc import Callable
from itertools import count

import numpy as np

from sparse_sg.budget import Budget
from sparse_sg.l1.client import Problem
from sparse_sg.l1.design_norm import DesignNorm
from sparse_sg.l1.law import weakness
from sparse_sg.l1.method import Errors, Mean, Point, Round
from sparse_sg.l1.settings import L1
from sparse_sg.l1.switch import Switch, non_productive_steps, rule_towards
from sparse_sg.result import Floats

SCHEMES = ("mirror-descent", "nesterov")


class Switching:
    """Epochs of switching steps, with a falling eps. It is a `Method`. `stage` names the rule."""

    stiffness = 1.0
    needs_accuracy = True

    def __init__(self, stage: str, problem: Problem, budget: Budget, *, warm: bool) -> None:
        self.stage, self._budget, self._has_weight = stage, budget, problem.has_weight
        self.floor = L1.floor * weakness(problem.law)
        self.repair_loss = L1.scheme_repair_loss
        self._h, self._widening = L1.warm_h if warm else L1.first_h, 1.0
        self._most_h, self._violation = math.inf, 0.0  # A restart sets them.

    def run(self, norm: DesignNorm, start: Point, length: float) -> Round:
        """Take an epoch of `length` times the usual productive steps.

        A longer one has shorter steps, and a finer eps beside them, so that its mean is closer.
        """
        self._h = h = min(self._h, L1.first_h / length, self._most_h)
        load_step, budget = h * norm.accurate_response(norm.loads.copy()), self._budget
        field = start.displacements * (1 + h * self._violation)
        switch, eps = Switch(norm, field, budget, h), L1.eps_over_h * h / length
        switch.aim(1.0, eps, nesterov=self.stage == "nesterov")
        self._widening = max(self._widening / L1.eps_growth, 1)
        mean, steps = Mean(norm), int(length * L1.epoch_steps)
        self._come_within(switch, eps)
        for step in range(steps):
            is_last = budget.needs_design  # Time is short, and there is no design yet.
            if step <= steps // 4:  # The mean begins anew until the start is forgotten.
                mean = Mean(norm)
                switch.forget()
            mean.add(switch.field, norm.loads)
            switch.step(load_step)
            if is_last:
                break
            self._come_within(switch, eps)
        mean.add_to_left(switch.residual / h)
        forces, areas = np.split(switch.forces / h, [len(norm.case_scales)])
        return mean.of_round(start._replace(displacements=switch.field), forces, areas.ravel())

    def adapt(self, errors: Errors) -> None:
        """Shorter steps leave smaller violations, but the point then travels more slowly."""
        lower, upper = errors.lower + errors.overstrain, errors.upper
        if self._has_weight:  # A heavy structure's volume follows the point, which must travel.
            lower, upper = errors.lower, errors.upper + errors.shortfall
        factor = (L1.scheme_balance * (upper + 1e-9) / (lower + 1e-9)) ** 0.5
        wanted = self._h * np.clip(factor, 1 / L1.most_change, L1.most_change)
        # Long steps leave noisy forces, whose imbalance would only ask for longer steps still.
        self._h = float(min(wanted, max(self._h * L1.h_decay, L1.warm_h)))

    def restart(self, mean: Point, scale: float, lag: float, mean_limit: float) -> Point:
        """Scale the ratios to 1. The next epoch adds the violation whose forces suit `lag`.

        A step adds about h times the strain limit to a ratio, so h must fall as that limit grows.
        """
        self._violation = max(max((scale - 1) / self._h, 1) + mean_limit * math.log(lag), 0)
        self._most_h = L1.heavy_h / mean_limit
        return mean._replace(displacements=mean.displacements / scale)

    def repair_step(
        self, norm: DesignNorm, allowed: float, margin: float
    ) -> Callable[[Floats], Floats]:
        """Return the move that non-productive steps make alone, by Polyak's rule with momentum."""
        rule = rule_towards(allowed - margin, margin / 4, nesterov=True)
        model = norm.local_model(norm.weights, L1.local_weight, margin)
        unused = np.zeros((len(norm.case_scales) + 1, len(norm.costs)), norm.dtype)
        move = np.zeros_like(norm.loads)

        def step(field: Floats) -> Floats:
            residual = non_productive_steps(norm, model, field, rule, unused, self._budget)
            move[:] = L1.repair_momentum * move + norm.accurate_response(residual)
            return move

        return step

    def _come_within(self, switch: Switch, eps: float) -> None:
        """Take non-productive steps until the point passes the test.

        Rows that are very sensitive in the norm would take batches without end, so eps then grows.
        """
        for batches in count(1):
            switch.allow(1 + self._widening * eps)
            self._budget.check()
            if switch.is_within or self._budget.needs_design:
                return
            switch.step(None)
            if batches >= L1.most_corrections and not switch.is_within:
                self._widening *= L1.eps_growth
