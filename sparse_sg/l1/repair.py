"""Restoring dual feasibility: from nearly optimal displacements to a lower bound.

    find y near y0 with ratio_i(y) <= work(y) / goal for every row i

The bound is the work over the *largest* ratio, so one row at 1.3 spoils it, however good the rest
are. But `goal` is a little below the work of y0, which leaves room above a ratio of 1, and a
feasibility problem with room is solved in finitely many steps. There are two stages:

1. `penalty_steps`: the violated rows take force, and all the others yield. This removes violations
   that span many cells, on which local steps would crawl. Each step costs a pass over all the rows.
2. `descend`: Polyak's steps on the worst row [1]_ remove the last few. Each moves few columns, and
   a tournament tree of the ratios names the next row in O(log m).

References
----------
.. [1] Yu. Nesterov, "Subgradient methods for huge-scale optimization problems", Mathematical
   Programming 146 (2014), 275-297. doi:10.1007/s10107-013-0686-4
"""

import logging
import math
from collections.abc import Iterator

import numpy as np
from sparse_sg_kernels.engine.piecewise import RUNNING

from sparse_sg.budget import Budget
from sparse_sg.l1.client import Client, Problem, Rows, by_case
from sparse_sg.l1.rounds import Rounds
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.vectors import inner
from sparse_sg.linear.polyak import NO_BOX, PolyakSteps
from sparse_sg.result import Floats

logger = logging.getLogger("sparse_sg")


def halfway(low: float, high: float) -> float:
    """Return the ratio at which a stage aims, so that it arrives at `high` before it converges."""
    return (low + high) / 2


def penalty_steps(problem: Problem, rounds: Rounds, allowed: float, budget: Budget) -> Floats:
    """Move `rounds.field` at the same work until few ratios exceed `allowed`. Return the ratios.

    A thin row hardly moves its stiff neighbours. So the strained rows are made stiffer, and again
    whenever the count of violations stalls, as an augmented Lagrangian method raises a penalty.
    """
    norm, field = rounds.norm, rounds.field.copy()
    ratios, before = norm.ratios(field), math.inf
    extra, few = np.zeros_like(ratios), L1.few_violated * len(ratios)
    margin = (allowed - halfway(1, allowed)) / rounds.mean_limit
    while few < (violated := int(np.count_nonzero(ratios > allowed))) < before / 2:
        is_strained = ratios > 1 - (1 - L1.strained_ratio) * norm.strain_limits
        extra += extra * (ratios > allowed)
        np.maximum(extra, is_strained * norm.dtype(L1.strained_size), out=extra)
        rounds.weigh(extra)
        gradient, ascent = norm.ascent(problem.dual_gradient(norm.vectors(field)))
        step = rounds.method.repair_step(norm, allowed, margin)
        # The count may rise at first, so it is compared with that of two counts ago.
        before, counts = violated, [math.inf] * 3
        while few < counts[-1] <= L1.repair_progress * counts[-3]:
            with np.errstate(all="ignore"):
                for _ in range(L1.slack_period):
                    field += (move := step(field))
                    field -= inner(gradient, move) * ascent
                    budget.check()
                ratios = norm.ratios(field)
            counts.append(int(np.count_nonzero(ratios > allowed)))
        logger.debug("penalty steps leave %s of %d ratios above %g", counts[3:], violated, allowed)
    if not np.isfinite(field).all():
        return norm.ratios(rounds.field)
    rounds.field = field
    return ratios


def descend(
    client: Client, rows: Rows, displacements: Floats, goal: float, steps: float, budget: Budget
) -> Iterator[tuple[Floats, float]]:
    """Try to make `displacements` prove `goal`. Yield better ones, each with its bound.

    The tree holds only `rows`. After at most `steps` on it, pricing adds the other rows
    that have become violated. That goes on while the steps finish, or halve what the bound lacks.
    """
    problem, goal = client.problem, goal * (1 + 1e-12)  # Rounding must not leave the bound short.
    lacking = math.inf
    for _ in range(L1.repair_passes):
        allowed = problem.dual_objective(displacements) / goal
        if allowed <= 1:  # The steps gave the room away.
            return
        target = halfway(halfway(1, allowed), allowed)
        last_step = budget.run.nit + steps
        if rows.size:
            displacements = _polyak(client, rows, displacements, target, goal, steps, budget)
        worst, violated = client.price(displacements, target, rows)
        proving, lower = problem.proof(displacements, worst)
        yield proving, lower
        if lower >= goal or (budget.run.nit >= last_step - 1 and goal - lower > lacking / 2):
            return
        rows, lacking = rows.plus(violated), goal - lower


def _polyak(
    client: Client,
    rows: Rows,
    displacements: Floats,
    target: float,
    goal: float,
    steps: float,
    budget: Budget,
) -> Floats:
    """Step towards the ratio `target` until these rows allow `goal`. Return the best point."""
    problem, shape = client.problem, displacements.shape
    ratios, longest = client.tree(displacements, rows)
    polyak, cause, taken = PolyakSteps(ratios, NO_BOX, longest + 1), RUNNING, 1
    while taken:
        # A step at a loaded node changes the work. Polyak's steps never quite reach their target.
        enough = max(
            problem.dual_objective(by_case(ratios.x, shape)) / goal, 1 + 1.05 * (target - 1)
        )
        if cause != RUNNING and polyak.best_value <= enough:
            break
        taken, cause = polyak.take(budget.steps(steps), target, enough, L1.relaxation)
        budget.run.nit += taken
        steps -= taken
        budget.check()
    return by_case(polyak.best_point(), shape)
