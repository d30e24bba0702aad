"""The lightest continuous areas, by sequential convex approximation in reciprocal areas.

In a statically determinate truss, stresses and displacements are linear in 1 / area, and in a
redundant one nearly so. With x the present areas over the new ones, each step solves

    minimize    sum w / x + penalty s
    subject to  ratios + gradients (x - 1) <= 1 + s,   low <= x <= high,   s >= 0.

Here w is each group's fraction of the weight, and s keeps the step feasible. The bounds on x are
move limits: at most a factor of e, and halved for an area that oscillates. The answer is a local
optimum, so a redundant truss gets several starts.

The gradients are dense. With many groups only the limits on the whole truss and the worst members
get theirs, and each other member's limit bounds its own x, as if its force stayed the same.

References
----------
L. A. Schmit and B. Farshi, Some approximation concepts for structural synthesis, AIAA Journal 12
(1974), 692-699.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sparse_sg.linalg.central_path import Point, predict_and_correct
from sparse_sg.result import Floats
from sparse_sg.truss.mechanics.sections import Assortment
from sparse_sg.truss.rationalize.patches import Indices
from sparse_sg.truss.rationalize.responses import Check, Responses, State
from sparse_sg.truss.rationalize.sensitivities import sensitivities
from sparse_sg.truss.rationalize.settings import SETTINGS
from sparse_sg.truss.tolerances import NEGLIGIBLE, NOISE, ROUNDING

_PENALTY = 100.0  # Far above the objective, which is 1.


class AreaSearch:
    """A search among areas from `least` to `most`. Its best state is kept by `responses`."""

    def __init__(
        self,
        responses: Responses,
        sections: Assortment,
        least: Floats | float,
        most: Floats | float,
        *,
        is_rough: bool = False,
    ) -> None:
        """A search that `is_rough` finds new margins only for a state that may be the best."""
        self._responses, self._sections, self._bounds = responses, sections, (least, most)
        self._is_rough, self._work = is_rough, 0.0

    def run(self, start: Floats, starts: int, steps: int) -> None:
        """Search from `start`, and from further starts while they are affordable."""
        responses = self._responses
        if responses.is_determinate and responses.is_optimal(self._fully_stressed(start)):
            return
        rng = np.random.default_rng(0)
        for _ in range(1 if responses.is_determinate else starts):
            self._scale_up(self._descend(start, steps))
            if self._work > SETTINGS.sizing_work:
                break
            # The second term gives a member that has vanished a chance to come back.
            assert responses.best is not None
            start = responses.best.areas * rng.lognormal(0, 1, len(start))
            start += responses.best.areas.mean() * rng.uniform(size=len(start)) ** 4

    def _analyze(self, areas: Floats) -> State:
        areas = areas.clip(*self._bounds)
        inertias = self._sections.inertias_at(areas)
        return self._responses.analyze(areas, inertias, lazily=self._is_rough)

    def _fully_stressed(self, areas: Floats) -> State:
        """Give each group the least area for its forces, and repeat as the forces change."""
        state = self._analyze(areas)
        for _ in range(SETTINGS.resizing_rounds):
            low = np.full(len(areas), self._bounds[0])
            high = np.full(len(areas), np.minimum(self._bounds[1], state.areas.max() / NOISE))
            while (high > low * (1 + NEGLIGIBLE)).any():  # Bisection, for all groups at once
                self._responses.check()
                middle = np.sqrt(low) * np.sqrt(high)
                inertias = self._sections.inertias_at(middle)
                holds = self._responses.members_ratios(state, middle, inertias) <= 1
                low, high = np.where(holds, low, middle), np.where(holds, middle, high)
            high = np.where(low == self._bounds[0], low, high)
            if np.allclose(high, state.areas, rtol=2 * NEGLIGIBLE, atol=0):
                break
            state = self._analyze(high)
        return state

    def _scale_up(self, state: State) -> None:
        """Restore feasibility after the last step. Scaling all areas changes the forces least."""
        for _ in range(SETTINGS.resizing_rounds):
            is_hopeless = state.worst > 1 / ROUNDING or (state.areas >= self._bounds[1]).all()
            if self._responses.holds(state) or is_hopeless:
                break
            state = self._analyze(state.areas * state.worst)

    def _descend(self, areas: Floats, steps: int) -> State:
        responses, (least, most) = self._responses, self._bounds
        state = self._analyze(areas)
        state = self._analyze(state.areas * state.worst)
        move_limits, last_moves = np.ones(len(areas)), np.zeros(len(areas))
        for _ in range(steps):
            areas, (model, others) = state.areas, responses.critical(state)
            high = np.minimum(np.exp(move_limits), areas / least)
            np.minimum.at(high, *self._own_bounds(others))
            high = np.maximum(high, areas / most)
            low = np.maximum(np.exp(-move_limits), areas / most).clip(max=high)
            weights = responses.costs * areas / (responses.costs @ areas)
            gradients = -self._ratio_gradients(model).T
            x = _step(weights, model.ratios, gradients, (low, high + NEGLIGIBLE), responses.check)
            self._work += (
                SETTINGS.work_of_a_call + gradients.size * min(gradients.shape) + responses.work
            )
            moves, worst = np.log(x), state.worst
            oscillates = moves * last_moves < -NOISE
            move_limits = np.minimum(move_limits * np.where(oscillates, 0.5, 1.2), 1)
            state, last_moves = self._analyze(areas / x), moves
            tolerance = SETTINGS.sizing_tolerances[self._work > SETTINGS.sizing_work]
            if max(abs(float(weights @ (1 / x)) - 1), abs(state.worst - worst)) < tolerance:
                break
        return state

    def _capacities(self, state: State) -> tuple[Indices, Floats, Floats]:
        """Return each limit's group, its capacity, and the power of the area in that."""
        responses, owners = self._responses, self._responses.owners(state.checks, state.places)
        own, wider = (
            responses.capacities(
                state.checks, state.places, areas[owners], self._sections.inertias_at(areas)[owners]
            )
            for areas in (state.areas, state.areas * (1 + ROUNDING))
        )
        is_finite = np.isfinite(own)
        growth = np.divide(wider, own, out=np.ones(len(own)), where=is_finite)
        return owners, own, (growth - 1) / ROUNDING

    def _ratio_gradients(self, model: State) -> Floats:
        """Return the derivatives of demand over capacity in the logarithms of the areas."""
        owners, capacities, powers = self._capacities(model)
        gradients = sensitivities(self._responses, model) / capacities
        gradients[owners, np.arange(len(owners))] -= model.ratios * powers
        return gradients

    def _own_bounds(self, state: State) -> tuple[Indices, Floats]:
        """Return each limit's group, and the x at which the member's present force reaches it."""
        owners, _, powers = self._capacities(state)
        powers += state.checks != Check.slenderness  # A stress falls as its area grows.
        return owners, state.ratios ** (-1 / powers.clip(0.5))


def _step(
    weights: Floats,
    ratios: Floats,
    gradients: Floats,
    box: tuple[Floats, Floats],
    check: Callable[[], None],
) -> Floats:
    """Solve the module's convex problem by a primal-dual interior point method."""
    count, bounds, (low, high) = len(weights), 1 - ratios + gradients.sum(axis=1), box
    can_bind = np.maximum(gradients * low, gradients * high).sum(axis=1) > bounds
    rows, bounds = np.c_[gradients[can_bind], -np.ones(can_bind.sum())], bounds[can_bind]
    # The unknowns z are x and s. Slacks are those of the rows, the lower and the upper bounds.
    z = np.r_[(low + high) / 2, 0.0]
    z[-1] = (rows @ z - bounds).max(initial=0) + 1
    slacks = np.r_[bounds - rows @ z, z - np.r_[low, 0], high - z[:-1]]
    point = Point(1 / slacks / count, slacks, z)
    first, second = len(bounds), len(bounds) + count + 1

    def transposed(values: Floats) -> Floats:
        return rows.T @ values[:first] - values[first:second] + np.r_[values[second:], 0]

    def direction(point: Point, gradient: Floats) -> Point:
        duals, slacks, z = point
        scales = duals / slacks
        diagonal = scales[first:second] + np.r_[2 * weights / z[:-1] ** 3 + scales[second:], 0]
        solve = _newton_solver(diagonal, rows, scales[:first])

        def newton(products: Floats) -> Point:
            step, on_rows = solve(-gradient - transposed(duals + products / slacks))
            slack_step = np.r_[-on_rows, step, -step[:-1]]
            return Point(products / slacks - scales * slack_step, slack_step, step)

        return predict_and_correct(point, newton)

    for _ in range(SETTINGS.newton_steps):
        gradient = np.r_[-weights / point.free[:-1] ** 2, _PENALTY]
        residual = np.abs(gradient + transposed(point.values)).max()
        if point.complementarity < NEGLIGIBLE and residual < ROUNDING:
            break
        check()
        try:
            step = direction(point, gradient)
        except np.linalg.LinAlgError:
            break
        point = point.moved(step, *point.step_lengths(step))
    x = point.free[:-1]
    return np.where(high - x < 1e-6, high, np.where(x - low < NEGLIGIBLE, low, x))


def _newton_solver(
    diagonal: Floats, rows: Floats, scales: Floats
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Return what solves ``(D + R' S R) z = b`` for z and R z, by a factor of the smaller side."""
    is_tall = len(rows) >= len(diagonal)
    scaled = rows.T * np.sqrt(scales) if is_tall else rows / np.sqrt(diagonal)
    matrix = scaled @ scaled.T
    np.fill_diagonal(
        matrix, matrix.diagonal() * (1 + NOISE) + (diagonal if is_tall else 1 / scales)
    )
    factor = cho_factor(matrix, check_finite=False)

    def solve(b: Floats) -> tuple[Floats, Floats]:
        if is_tall:
            z = cho_solve(factor, b, check_finite=False)
            return z, rows @ z
        y = cho_solve(factor, rows @ (b / diagonal), check_finite=False)
        z = (b - y @ rows) / diagonal
        return z, rows @ z

    return solve
