"""Switching subgradient steps: Mirror Descent's rule [1]_, and Nesterov's [2]_.

    min f(x)   with   g(x) <= 0,   x in a box

A step is productive, and follows f, if g nearly holds; otherwise it follows g. The answer is the
mean of the productive points, weighted by their step sizes. The sizes of the steps along each piece
of g, over the sum of those weights, are its multipliers.

References
----------
.. [1] P. E. Dvurechensky, A. V. Gasnikov, E. A. Nurminski and F. S. Stonyakin, "Advances in
   low-memory subgradient optimization", in Numerical Nonsmooth Optimization, Springer (2020).
   doi:10.1007/978-3-030-34910-3_2
.. [2] Yu. Nesterov, "Subgradient methods for huge-scale optimization problems", Mathematical
   Programming 146 (2014), 275-297. doi:10.1007/s10107-013-0686-4
"""

from typing import Any, NamedTuple

import numpy as np

from sparse_sg_kernels.engine.max_affine import Affine
from sparse_sg_kernels.engine.piecewise import (
    FLAT,
    MOST_WORK,
    OVERFLOW,
    REACHED,
    RUNNING,
    STUCK,
    Box,
    Step,
    add_to_multipliers,
    move,
    move_work,
    project_step,
    squared_norm,
    subgradient,
)
from sparse_sg_kernels.engine.tree import tree_argmax, tree_max
from sparse_sg_kernels.jit import Array, lean_kernel

# The entries of Sums.totals: the productive step sizes, and the stopping rule's sum of 1 / M^2.
WEIGHT, PROGRESS = range(2)


class Rule(NamedTuple):
    """How to step, where g is the constraint's maximum less `level`.

    Mirror Descent follows f' by ``stride / |f'|^2`` if ``g <= slack``, and else g' by
    ``slack / |g'|^2``. Nesterov follows f' by ``stride / |f'|`` if ``g <= slack |g'|``, and else
    g' by ``g / |g'|^2``. Both end when the sum of 1 / M^2 reaches `goal`.
    """

    nesterov: bool
    level: float
    slack: float
    stride: float
    goal: float


class Sums(NamedTuple):
    """The weighted sums of the productive points, and of the steps along each piece.

    ``points[j, 0]`` lacks what was added since the total weight was ``points[j, 1]``. Coordinate j
    has not moved since then, so only a step that moves it has to catch up.
    """

    totals: Array
    points: Array
    objective: Array
    constraint: Array


@lean_kernel
def is_productive(rule: Rule, excess: float, squared_norm: float) -> bool:
    """Tell whether the worst constraint holds well enough to follow the objective."""
    return excess <= (rule.slack * np.sqrt(squared_norm) if rule.nesterov else rule.slack)


@lean_kernel
def step_size(rule: Rule, productive: bool, excess: float, squared_norm: float) -> float:
    """Return the multiple of the chosen subgradient by which to move."""
    if productive:
        return rule.stride / (np.sqrt(squared_norm) if rule.nesterov else squared_norm)
    return (excess if rule.nesterov else rule.slack) / squared_norm


@lean_kernel
def _catch_up(sums: Sums, x: Array, step: Step, count: int) -> None:
    weight = sums.totals[WEIGHT]
    for entry in range(count):
        index = step.indices[entry]
        sums.points[index, 0] += x[index] * (weight - sums.points[index, 1])
        sums.points[index, 1] = weight


@lean_kernel
def switching_steps(
    objective: Affine, constraint: Any, box: Box, step: Step, sums: Sums, rule: Rule, steps: int
) -> tuple[int, int]:
    """Take at most `steps` steps. Return how many, and the cause of the return."""
    work = 0
    for taken in range(steps):
        if work > MOST_WORK:
            return taken, RUNNING
        excess = tree_max(constraint.tree) - rule.level
        productive = is_productive(rule, excess, 0.0)  # If so, no subgradient is needed.
        piece, count, norm = 0, 0, 0.0
        if not productive:
            piece = tree_argmax(constraint.tree)
            count = subgradient(constraint, piece, step)
            norm = squared_norm(step, count)
            work += count
            productive = is_productive(rule, excess, norm)
        if productive:
            piece = tree_argmax(objective.tree)
            count = subgradient(objective, piece, step)
            norm = squared_norm(step, count)
        size = step_size(rule, productive, excess, norm)
        if count == 0:
            return taken, FLAT if productive else STUCK
        if not (size < np.inf and excess < np.inf):
            return taken, OVERFLOW

        if productive:
            sums.totals[WEIGHT] += size
            add_to_multipliers(objective, piece, size, sums.objective)
        else:
            add_to_multipliers(constraint, piece, size, sums.constraint)
        project_step(constraint.x, step, count, size, box)
        _catch_up(sums, constraint.x, step, count)
        move(constraint, step, count)
        move(objective, step, count)
        work += move_work(constraint, step, count) + move_work(objective, step, count)
        sums.totals[PROGRESS] += 1 / norm
        if sums.totals[PROGRESS] >= rule.goal:
            return taken + 1, REACHED
    return steps, RUNNING
