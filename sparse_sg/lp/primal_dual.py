"""The restarted Halpern primal-dual method: what happens between the kernels' epochs."""

import math

import numpy as np

from sparse_sg.lp import proof
from sparse_sg.lp.presolve import Reduction
from sparse_sg.lp.program import Outcome
from sparse_sg.lp.scaling import Scaling
from sparse_sg.result import Floats, Status
from sparse_sg_kernels import primal_dual as kernels

_STEP_SHARE = 0.995  # Of the longest stable step, 1 / |A|.
_WEIGHT_RANGE = 1e12  # How far the primal weight may move from its first value.
_SMOOTH = 0.5
_PROMISING_RAY = 1e-4
_RAY_NOISE = (1e-13, 1e-10, 1e-7, 1e-4)
_PATIENCE = 10_000_000


class PrimalDual:
    """A resumable solve of a reduced program, whose verdicts are proven on the original.

    It ends with ``unbounded`` on a direction of endless descent, feasible point or not.
    """

    def __init__(self, reduction: Reduction, x: Floats, y: Floats, tol: float) -> None:
        self._reduction, self._tol = reduction, tol
        self._scaling = scaling = Scaling(reduction.program)
        self._lp = lp = scaling.scaled
        x = scaling.scale_point(x[reduction.columns]).clip(lp.lower, lp.upper)
        y = scaling.scale_multipliers(reduction.program.signed(y[reduction.rows]))
        self._z = kernels.Iterate(
            x, y, x.copy(), y.copy(), x.copy(), y.copy(), x.copy(), scaling.scratch()
        )
        self._record = np.zeros(1, dtype=kernels.EPOCH)
        self._epoch = self._record[0]
        self._epoch["objective"] = lp.c @ x + lp.offset

        costs, limits = _length(lp.c), _length(scaling.limits)
        self._weight = self._first_weight = costs / limits if costs and limits else 1.0
        self._step = _STEP_SHARE / scaling.matrix_norm()
        self._set_steps()

        self._best = (math.inf, x.copy(), y.copy())
        self._milestone = (math.inf, 0)  # The error when it last halved, and the step count then.
        self._ray: Floats | None = None

    def advance(self, steps: int) -> tuple[int, Status | None]:
        """Take at most `steps` steps. Return how many, and a status if the method has ended."""
        start, status = int(self._epoch["total"]), None
        while status is None:
            event = kernels.run_epoch(self._lp, self._z, self._record, self._tol, start + steps)
            if event == kernels.PAUSED:
                break
            status = self._try_proof() if event == kernels.CLOSE else self._restart()
        return int(self._epoch["total"]) - start, status

    def bounds(self) -> tuple[float, float]:
        """Return the objective at the last check. Inexact multipliers prove no lower bound."""
        return float(self._epoch["objective"]), -math.inf

    def latest(self) -> tuple[Floats, Floats]:
        """Return the point and the multipliers of the last check, for the original program."""
        return self._restore(self._z.x_mapped, self._z.y_mapped)

    def outcome(self, status: Status) -> Outcome:
        """Return what the solve, which ended with `status`, has to show."""
        error, x, y = self._best
        if status == Status.optimal or self._error() <= error:
            x, y = self._z.x_mapped, self._z.y_mapped
        return Outcome(status, *self._restore(x, y), self._ray)

    def _restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (
            self._reduction.point(self._scaling.point(x)),
            self._reduction.multipliers(self._scaling.multipliers(y)),
        )

    def _error(self) -> float:
        return math.hypot(
            self._epoch["primal_error"], self._epoch["dual_error"], self._epoch["gap"]
        )

    def _set_steps(self) -> None:
        self._epoch["primal_step"] = self._step / self._weight
        self._epoch["dual_step"] = self._step * self._weight

    def _try_proof(self) -> Status | None:
        if proof.errors(self._reduction.original, *self.latest()).within(self._tol):
            return Status.optimal
        self._epoch["next_proof"] = 1.05 * self._epoch["total"] + 50
        return None

    def _restart(self) -> Status | None:
        z, epoch = self._z, self._epoch
        x_move, y_move = z.x_mapped - z.x_anchor, z.y_mapped - z.y_anchor
        x_distance, y_distance = _length(x_move), _length(y_move)
        if not math.isfinite(x_distance + y_distance) or self._is_stuck():
            return Status.stalled
        if y_distance and self._finds_dual_ray(y_move / y_distance):
            return Status.infeasible
        if x_distance and self._finds_primal_ray(x_move / x_distance):
            return Status.unbounded

        self._reweigh(x_distance, y_distance)
        z.x[:] = z.x_anchor[:] = z.x_mapped
        z.y[:] = z.y_anchor[:] = z.y_mapped
        epoch["length"], epoch["next_check"] = 0, epoch["total"]
        return None

    def _reweigh(self, x_distance: float, y_distance: float) -> None:
        """Move the primal weight towards the ratio of dual to primal movement."""
        if x_distance and y_distance:
            weight = self._weight ** (1 - _SMOOTH) * (y_distance / x_distance) ** _SMOOTH
            first = self._first_weight
            self._weight = min(max(weight, first / _WEIGHT_RANGE), first * _WEIGHT_RANGE)
        self._set_steps()

    def _is_stuck(self) -> bool:
        """Remember the best point, and tell whether the error has long ceased to fall."""
        error, total = self._error(), int(self._epoch["total"])
        if error < self._best[0]:
            self._best = (error, self._z.x_mapped.copy(), self._z.y_mapped.copy())
        if error < self._milestone[0] / 2:
            self._milestone = (error, total)
        return total > _PATIENCE + 10 * self._milestone[1]

    def _finds_dual_ray(self, move: Floats) -> bool:
        if kernels.dual_ray_error(self._lp, self._z, move) > _PROMISING_RAY:
            return False
        x, _ = self.latest()
        for noise in _RAY_NOISE:
            ray = self._scaling.multipliers(np.where(np.abs(move) > noise, move, 0.0))
            ray = _unit(self._reduction.multipliers(ray, ray=True))
            if proof.proves_infeasible(self._reduction.original, ray, x):
                self._ray = ray
                return True
        return False

    def _finds_primal_ray(self, move: Floats) -> bool:
        lp = self._lp
        if kernels.primal_ray_error(lp, self._z, move) > _PROMISING_RAY:
            return False
        _, y = self.latest()
        move = move * np.isinf(np.where(move > 0, lp.upper, lp.lower))
        for noise in _RAY_NOISE:
            ray = self._scaling.point(np.where(np.abs(move) > noise, move, 0.0))
            ray = _unit(self._reduction.point(ray, ray=True))
            if proof.proves_descent(self._reduction.original, ray, y):
                self._ray = ray
                return True
        return False


def _length(vector: Floats) -> float:
    return math.sqrt(vector @ vector)


def _unit(ray: Floats) -> Floats:
    return ray / (np.abs(ray).max(initial=0.0) or 1.0)
