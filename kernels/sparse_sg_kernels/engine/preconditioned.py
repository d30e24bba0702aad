"""The non-productive steps of a switching scheme whose prox has a dense inverse M.

A step on piece i should move the point by ``-h M g_i``, which would change every piece. The tree
sees only a sparse model of that move, so its winner is an inexact subgradient. The caller then
makes the true move for all the steps at once, by one product of M with their multipliers.
"""

from typing import Any

import numpy as np

from sparse_sg_kernels.engine.switching import Rule, step_size
from sparse_sg_kernels.engine.tree import tree_argmax, tree_max
from sparse_sg_kernels.jit import lean_kernel


def local_squared_norm(function: Any, piece: int) -> float:
    """Return the squared norm of the subgradient of `piece` in the model, and prepare its step."""
    raise NotImplementedError("only kernels can call this")


def local_step(function: Any, piece: int, size: float) -> None:
    """Add `size` to the multiplier of that `piece`, and update the model and its tree."""
    raise NotImplementedError("only kernels can call this")


@lean_kernel
def non_productive_steps(function: Any, rule: Rule, most: int) -> int:
    """Step on the worst piece until none exceeds the level by the slack. Return the steps taken."""
    for taken in range(most):
        excess = tree_max(function.tree) - rule.level
        if not excess > rule.slack:
            return taken
        piece = tree_argmax(function.tree)
        size = step_size(rule, False, excess, local_squared_norm(function, piece))
        if not rule.nesterov:  # The same step is due again until the piece is within the slack.
            size *= max(np.ceil(excess / rule.slack) - 1, 1.0)
        if not np.isfinite(size):
            return taken
        local_step(function, piece, size)
    return most
