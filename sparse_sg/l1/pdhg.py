"""The primal-dual hybrid gradient method (PDHG) [1]_, over-relaxed, for all load cases at once.

    min sum_i cost_i norm(q_i)    with    B' q = f

    q+ = prox of W cost norm(.) at q + W B y       each row by itself
    y+ = y + M (f - B' (2 q+ - q))                  M is at most the inverse of B' W B

Here q are the forces, f the loads, and B turns displacements y into elongations. A row's cost and
norm come from its `Law`: for a plastic bar they are its length and the area that its forces need.

The first line stretches each row by y, and lets it keep force only if it is strained to its limit.
The second moves the nodes as the unbalanced loads would move an elastic truss of stiffnesses W. A
fixed point is in equilibrium, strains no row beyond its limit, and has force only in rows at their
limit: it is optimal. The condition on M makes a step a proximal point step in a norm of (q, y), so
the distance to the optimum never grows, even if both moves are multiplied by a `relaxation` below
2. With the exact inverse this is Douglas-Rachford splitting [2]_. W and M come from a
`DesignNorm`. The iterates circle the optimum, so a round returns their mean.

A load case that does not govern has forces but no displacements. So each case has a step size of
its own, which multiplies M and divides W, and is short where the case does little work.

References
----------
.. [1] A. Chambolle and T. Pock, "A first-order primal-dual algorithm for convex problems with
   applications to imaging", Journal of Mathematical Imaging and Vision 40 (2011), 120-145.
   doi:10.1007/s10851-010-0251-1
.. [2] J. Eckstein and D. P. Bertsekas, "On the Douglas-Rachford splitting method and the proximal
   point algorithm for maximal monotone operators", Mathematical Programming 55 (1992), 293-318.
   doi:10.1007/BF01581204
"""

from collections.abc import Callable
from itertools import count

import numpy as np
from sparse_sg_kernels.l1.pdhg import LOADED, Members, step_members
from sparse_sg_kernels.linalg.lanes import PACKET

from sparse_sg.budget import Budget
from sparse_sg.l1.client import Problem
from sparse_sg.l1.design_norm import DesignNorm
from sparse_sg.l1.method import Errors, Mean, Point, Round
from sparse_sg.l1.settings import L1
from sparse_sg.result import Floats


class Pdhg:
    """Rounds that begin with this many PDHG `steps`. It is a `Method`."""

    stage = "primal-dual"
    floor = L1.floor
    needs_accuracy = False

    def __init__(self, problem: Problem, budget: Budget, steps: int = L1.round_steps) -> None:
        self._problem, self._budget, self._steps = problem, budget, steps
        self.stiffness, self.repair_loss = L1.first_stiffness, L1.pdhg_repair_loss

    def run(self, norm: DesignNorm, start: Point, length: float) -> Round:
        """Take a round of `length` times the usual steps."""
        problem, field = self._problem, start.displacements.copy()
        case_steps = problem.law.case_steps(problem.works(norm.vectors(field)))
        members = _members(norm, start, case_steps.astype(norm.dtype), 1.0, L1.relaxation)
        mean, steps = Mean(norm), int(length * self._steps)
        for step in range(steps):
            is_last = self._budget.needs_design  # Time is short, and there is no design yet.
            summing = is_last or step >= steps // 2
            unbalanced = self._step_members(norm, members, field, norm.loads.copy(), step, summing)
            field += norm.response(unbalanced, L1.relaxation * members.case_steps)
            if summing:
                mean.add(field, unbalanced)
            self._budget.check()
            if is_last:
                break
        norm.check_overshoot(unbalanced)
        last = Point(_by_case(members.forces), members.areas, field)
        return mean.of_round(last, _by_case(members.sums), members.area_sums)

    def adapt(self, errors: Errors) -> None:
        """Stiffer rows are strained less beyond their limits, but leave more load unbalanced."""
        lower_error = errors.lower + errors.overstrain
        factor = ((lower_error + 1e-9) / (errors.upper + 1e-9)) ** L1.stiffness_power
        stiffness = self.stiffness * np.clip(factor, 1 / L1.most_change, L1.most_change)
        self.stiffness = float(np.clip(stiffness, *L1.stiffness_range))

    def restart(self, mean: Point, scale: float, lag: float, mean_limit: float) -> Point:
        """Scale the ratios to 1, and the volume to the work."""
        return Point(lag * mean.forces, lag * mean.areas, mean.displacements / scale)

    def repair_step(
        self, norm: DesignNorm, allowed: float, margin: float
    ) -> Callable[[Floats], Floats]:
        """Return a PDHG step with no load."""
        limit = allowed - margin * norm.strain_limits
        problem, steps, relaxation = self._problem, count(), L1.repair_relaxation
        forces = np.zeros((len(problem.loads), len(norm.weights)), norm.dtype)
        start = Point(forces, forces[0] if problem.has_weight else forces[0, :0], norm.loads)
        members = _members(norm, start, np.ones(len(forces), norm.dtype), limit, relaxation)
        return lambda field: norm.response(
            self._step_members(norm, members, field, np.zeros_like(field), next(steps), False),
            relaxation,
        )

    def _step_members(
        self,
        norm: DesignNorm,
        members: Members,
        field: Floats,
        loads: Floats,
        step: int,
        summing: bool,
    ) -> Floats:
        """Move the forces, and return ``loads - B' (2 q+ - q)``."""
        self._budget.run.nit += 1
        visits_slack = step % L1.slack_period == 0
        arguments = norm.law.limits, members, field, visits_slack, summing
        return norm.operator.add_to(
            loads, -1.0, step_members, *arguments, scratch=len(norm.case_scales)
        )


def _members(
    norm: DesignNorm, start: Point, case_steps: Floats, limit: Floats | float, relaxation: float
) -> Members:
    """Return the kernel's state, for rows that take force where their ratio exceeds `limit`."""
    forces = start.forces.reshape(len(start.forces), -1, PACKET).swapaxes(0, 1).copy()
    return Members(
        weights=norm.weights,
        costs=norm.weights * norm.costs * norm.lengths * limit ** (1 / norm.law.degree),
        forces=forces,
        sums=np.zeros(forces.shape, forces.dtype),
        areas=start.areas.copy(),
        area_sums=np.zeros_like(start.areas),
        states=np.full(len(forces), LOADED, np.uint8),
        case_steps=case_steps,
        case_weights=1 / case_steps,
        threshold=L1.slack_ratio,
        vanishing=L1.vanishing_force,
        inertia=norm.inertia,
        relaxation=relaxation,
    )


def _by_case(forces: Floats) -> Floats:
    """Turn the kernel's (packets, cases, lanes) into (cases, lanes)."""
    return forces.swapaxes(0, 1).reshape(forces.shape[1], -1)
