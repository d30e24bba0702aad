"""The balance of rows that carry force of one sign only, such as cables.

    min sum_i (q_i - q0_i)^2 / (2 w_i)    with    B' q = f,    q >= 0

An interior point method solves this in ``x = q / sqrt(w)``, so each step is an elastic
solve in which the rows that are about to go slack are soft. It ends as soon as the loads are
carried. If they cannot be, its steps turn into a motion that stretches no row: the evidence.
"""

import numpy as np

from sparse_sg.budget import Mechanism, Stalled
from sparse_sg.l1.balance import NEARLY_A_MECHANISM, RIGID, Springs
from sparse_sg.linalg.central_path import Point, predict_and_correct
from sparse_sg.linalg.vectors import inner
from sparse_sg.result import Floats

_MOST_STEPS, _MOST_PROJECTIONS = 80, 4
_NEARLY_TAUT = 1e-6  # An elongation, over the largest displacement.
_START = 10  # How far inside the first point is, over the largest force.


def carry_one_way(
    springs: Springs, sign: int, loads: Floats, forces: Floats, accuracy: float
) -> Floats:
    """Return forces of this `sign` near `forces`, which leave at most `accuracy` of each load.

    The `forces` must carry the `loads`. Raises `Mechanism` if none of that sign can.
    """
    carried = np.empty_like(forces)
    for case in range(len(loads)):
        own = slice(case, case + 1)
        try:
            carried[own] = sign * _taut(springs, sign * loads[own], sign * forces[own], accuracy)
        except Mechanism as mechanism:
            displacements = np.zeros_like(loads)
            displacements[own] = sign * mechanism.displacements
            raise Mechanism(displacements) from None
    return carried


def _taut(springs: Springs, loads: Floats, forces: Floats, accuracy: float) -> Floats:
    """Return the tensions for one case."""
    equations, roots = springs.equations, np.sqrt(springs.weights)
    aim = accuracy * np.abs(loads).sum()
    if np.abs(loads - equations.resultants(forces.clip(0))).sum() <= aim:
        return forces.clip(0)
    given = forces / roots
    # A start far inside allows long steps. The end adds less than the wrong forces amount to.
    x = (given + np.hypot(given, _START * np.abs(given).max())) / 2
    least_product = np.square(given.clip(max=0).mean())
    point = Point(x, x - given, np.zeros_like(loads))
    for _ in range(_MOST_STEPS):
        lacking = loads - equations.resultants(roots * point.values)
        if np.abs(lacking).sum() <= aim and point.mu <= least_product:
            return roots * point.values
        springs.budget.check()
        direction = _direction(springs, point, lacking, aim)
        _check_motion(springs, loads, direction.free)
        point = point.moved(direction, *point.step_lengths(direction))
    raise Stalled(NEARLY_A_MECHANISM)


def _direction(springs: Springs, point: Point, lacking: Floats, aim: float) -> Point:
    """Return a step that carries the `lacking` loads. Its free unknowns are the nodes' motion."""
    (x, slacks, _), equations, roots = point, springs.equations, np.sqrt(springs.weights)
    softness = x / (x + slacks)
    taut = springs.reweighed(springs.weights * softness[0])

    def newton(products: Floats) -> Point:
        at_rest = products / (x + slacks)
        motion = taut.solve(lacking - equations.resultants(roots * at_rest), np.array([aim / 2]))
        dx = at_rest + softness * roots * equations.elongations(motion)
        return Point(dx, (products - slacks * dx) / x, motion)

    return predict_and_correct(point, newton)


def _check_motion(springs: Springs, loads: Floats, motion: Floats) -> None:
    """Raise `Mechanism` if the loads do work on a `motion` that all but stretches no row."""
    equations, size = springs.equations, np.abs(motion).max()
    for _ in range(_MOST_PROJECTIONS):
        elongations = equations.elongations(motion)
        has_work = inner(loads, motion) > _NEARLY_TAUT * size * np.abs(loads).sum()
        if not (has_work and elongations.max() <= _NEARLY_TAUT**1.5 * size):
            return
        if elongations.max() <= RIGID / 1000 * size:
            raise Mechanism(motion)
        # Take away the elongations of the rows that are nearly taut.
        weights = np.where(elongations[0] > -_NEARLY_TAUT * size, 1.0, RIGID**2)
        loads_left = equations.resultants(weights * elongations)
        motion = motion - springs.reweighed(weights).solve(loads_left, np.zeros(1))
