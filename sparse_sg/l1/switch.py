"""The steps of Algorithm 3 [1]_ under a prox function whose inverse M is dense.

A step along a subgradient g moves the point by M g, which changes every row and would defeat the
tournament tree. So non-productive steps come in batches. Each block of rows puts its violated ones
on a tree of its own, which sees only a step's effect on the row and its neighbours. One product
with M then makes the true move of the whole batch.

That model is inexact, so the batch aims well below eps, and the true point is tested afterwards.
Few rows fail the test, as a rule thin ones between stiff neighbours. Steps on those make the sparse
part of their move at once, and the rest with the next product. So every multiplier moves the point
by exactly its M g in the end, and a productive step starts only from a point that passes the test.

References
----------
.. [1] P. E. Dvurechensky, A. V. Gasnikov, E. A. Nurminski and F. S. Stonyakin, "Advances in
   low-memory subgradient optimization", in Numerical Nonsmooth Optimization, Springer (2020).
   doi:10.1007/978-3-030-34910-3_2
"""

import math

import numpy as np
from sparse_sg_kernels.engine.switching import Rule
from sparse_sg_kernels.linalg.lanes import PACKET
from sparse_sg_kernels.linalg.packets import take_windows

from sparse_sg._threads import in_parallel
from sparse_sg.budget import Budget, Stalled
from sparse_sg.l1.design_norm import DesignNorm, LocalModel
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.vectors import inner
from sparse_sg.result import Floats


class Switch:
    """The point `field`, with the sums of its multipliers: the `forces`.

    `residual` is minus the loads that they balance. With self-weight a last row of `forces` has the
    areas, and each row's excess is measured by its own strain limit.
    """

    def __init__(
        self, norm: DesignNorm, field: Floats, budget: Budget, margin: float = 0.0
    ) -> None:
        self._norm, self.field, self._budget = norm, field, budget
        self._batch_model = norm.local_model(norm.weights, L1.local_weight, margin)
        self._sparse_model = norm.local_model(np.full_like(norm.weights, np.inf), 1.0, margin)
        self.forces = np.zeros(
            (len(norm.case_scales) + bool(norm.inertia), len(norm.costs)), norm.dtype
        )
        # The sparse steps since the last product with M have added this to the residual.
        self.residual, self._pending = np.zeros((2, *field.shape), field.dtype)
        self._worst = self._largest_ratio(field)
        self._energy = 0.0  # That of the batch which answered the last productive step.

    def aim(self, level: float, eps: float, *, nesterov: bool) -> None:
        """Let a point pass the test if no ratio exceeds ``level + eps``."""
        self._slack, self._nesterov = eps / L1.eps_over_slack, nesterov
        self._batch_rule = rule_towards(level, self._slack, nesterov=nesterov)
        self.allow(level + eps)

    def allow(self, limit: float) -> None:
        """Change the test's limit, but not the aim of the batches."""
        self._limit, slack = limit, self._slack
        self._sparse_rule = rule_towards(limit - slack, slack / 2, nesterov=self._nesterov)

    @property
    def is_within(self) -> bool:
        """Whether the true point passes the test."""
        return self._worst <= self._limit

    def step(self, load_step: Floats | None) -> bool:
        """Take the `load_step` if the point passes the test, and tell if so. Then take a batch."""
        if is_productive := load_step is not None and self.is_within:
            self.field += load_step
        residual = self._steps(self._batch_model, self.field, self._batch_rule, self.forces)
        self.residual += residual
        self.field -= self._sparse_model.move(self._pending)
        residual += self._pending
        self.field += (move := self._norm.accurate_response(residual.copy()))
        if is_productive or self._energy == 0:
            self._energy = inner(move, residual)
        self._pending[:], self._worst = 0, self._largest_ratio(self.field)
        if not self.is_within:
            self._try_sparse_steps()
        return is_productive

    def forget(self) -> None:
        """Begin the sums anew."""
        self.forces[:], self.residual[:] = 0, 0

    def place(self, field: Floats) -> None:
        """Go on from another point."""
        self.field, self._pending[:], self._worst = field, 0, self._largest_ratio(field)

    def _try_sparse_steps(self) -> None:
        """Keep such steps only if they suffice, and the rest of their move is sure to be small.

        On a wide violation, or near a mechanism, it would overshoot.
        """
        model, field, worst = self._sparse_model, self.field.copy(), self._worst
        forces, pending = np.zeros_like(self.forces), np.zeros_like(field)
        norm = self._norm
        flexibilities = 1 / np.where(norm.weights > 0, norm.weights, np.inf)
        for _ in range(L1.sparse_passes):
            residual = self._steps(model, field, self._sparse_rule, forces, L1.sparse_steps)
            # No move stores more energy than its forces would in their own rows.
            energy = np.square(forces[: len(norm.case_scales)])
            if (energy * flexibilities).sum() > L1.sparse_energy * self._energy:
                return
            pending += residual
            field += model.move(residual)
            if (worst := self._largest_ratio(field)) <= self._limit:
                self.field, self._pending, self._worst = field, pending, worst
                self.forces += forces
                self.residual += pending
                return

    def _steps(
        self, model: LocalModel, field: Floats, rule: Rule, forces: Floats, per_row: float = 8
    ) -> Floats:
        return non_productive_steps(self._norm, model, field, rule, forces, self._budget, per_row)

    def _largest_ratio(self, field: Floats) -> float:
        norm, ratios = self._norm, self._norm.ratios(field)
        worst = (1 + (ratios - 1) / norm.strain_limits if norm.inertia else ratios).max()
        if not worst < math.inf:
            raise Stalled("The steps have left floating point's range.")
        return float(worst)


def rule_towards(level: float, slack: float, *, nesterov: bool) -> Rule:
    """Return the rule that lowers ratios above ``level + slack``: by `slack`, or to the level."""
    return Rule(nesterov=nesterov, level=level, slack=slack, stride=0.0, goal=math.inf)


def non_productive_steps(
    norm: DesignNorm,
    model: LocalModel,
    field: Floats,
    rule: Rule,
    forces: Floats,
    budget: Budget,
    per_row: float = 8,
) -> Floats:
    """Step in every block, and add to `forces`. Return minus the loads that the new ones balance.

    The steps are limited to about `per_row`, so that a stop can be seen.
    """
    operator = norm.operator
    blocks, packets, sums = operator.blocks, operator.packets(field.dtype), operator.sums_for(field)
    budget.run.nit += budget.steps(1)
    # They are dealt out beforehand, so that no block depends on another.
    most = budget.steps(per_row * (PACKET * blocks.starts[-1] + 10_000))
    allowed = np.diff(most * blocks.starts // blocks.starts[-1])

    def step(block: int) -> int:
        if block and not budget.needs_design:
            budget.check()
        arguments = norm.law.limits, model.state, field, rule, allowed[block], forces
        return model.step_block(packets, blocks, block, sums, *arguments)

    budget.run.nit += sum(in_parallel(step, range(len(allowed))))
    residual = np.zeros_like(field)
    take_windows(blocks, sums, residual, -1.0)
    return residual
