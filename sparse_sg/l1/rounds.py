"""Rounds of a first-order method. After each, the mean forces give the norm new weights."""

import math
from typing import NamedTuple

import numpy as np

from sparse_sg.budget import Budget, Stalled
from sparse_sg.l1.client import Client, Guess, Rows
from sparse_sg.l1.design_norm import DesignNorm
from sparse_sg.l1.method import Method, Point
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.vectors import inner
from sparse_sg.result import Floats

_TINY = 1e-300


class Estimate(NamedTuple):
    """What a round's mean would prove if it were feasible, and how far from feasible it is.

    The forces need `volume`, and leave the fraction `imbalance` of the loads. The members' mean
    ratio is `scale`. With that scaled to 1 the displacements have the dual objective `work`, and
    one strained row in twenty exceeds 1 by more than `excess`.
    """

    volume: float
    imbalance: float
    scale: float
    work: float
    excess: float


class Rounds:
    """A `method` on some `rows` of a `client`, from a `guess` or from springs of equal size.

    `mean` is the last round's, and `field` its displacements at the scale of the `Estimate`.
    `volumes` are those of its rows. A row's *size* is the force by which it will be weighed. All
    are in the layout of the `norm`.
    """

    def __init__(
        self,
        client: Client,
        rows: Rows,
        method: Method,
        guess: Guess | None,
        budget: Budget,
    ) -> None:
        self._client, self.rows, self.method, self._budget = client, rows, method, budget
        self._problem = problem = client.problem
        self.norm = norm = self._new_norm(None, single=True)
        cases, degree = len(problem.loads), problem.law.degree
        self._damping, self._last_change = np.ones(cases), np.zeros(cases)
        if guess is None:
            norm.weigh(norm.shares * np.ones_like(norm.costs))
            self.field = norm.response(norm.loads.copy())
            self._sizes = norm.ratios(self.field, weightless=True) ** (1 / degree) * norm.shares
            self.volumes = self._sizes * norm.costs
            self.field /= self._mean_over_volume(self._sizes / norm.shares)
        else:
            # The guess's few thick members are smeared over all the strained rows nearby. The
            # eighth power of the ratio halves a row's part at 0.92.
            norm.scale_cases(problem.law.case_scales_for(problem.works(guess.displacements)))
            self.field = norm.field(guess.displacements)
            strained = np.square(np.square(np.square(norm.ratios(self.field).clip(0.1, 1))))
            self._sizes = norm.spread(guess.volumes) * strained
            self.volumes = self._sizes * norm.costs
        # At the optimum the work is the sum of cost times norm, which gives the sizes their scale.
        mean_norm = abs(inner(norm.loads, self.field)) / norm.total_cost
        strength = math.prod(problem.law.strengths) * cases**0.5
        self._sizes *= strength * mean_norm / (norm.mean(self._sizes) or 1)
        forces = np.zeros((cases, len(norm.costs)), norm.dtype)
        areas = forces[0] if problem.has_weight else forces[0, :0]
        if guess is not None and guess.forces is not None:
            forces = norm.operator.lanes(guess.forces, norm.dtype)
        self._last = self.mean = Point(forces, areas, self.field)

    @property
    def is_single(self) -> bool:
        """Whether the steps are in single precision."""
        return bool(self.norm.dtype == np.float32)

    @property
    def displacements(self) -> Floats:
        """`field` in double precision, and in the problem's order of the nodes."""
        return self.norm.vectors(self.field)

    def take(self, length: float) -> Estimate:
        """Weigh the rows anew, and take a round of `length` times the usual steps."""
        norm, law = self.norm, self.norm.law
        with np.errstate(all="ignore"):
            self.weigh()
            last, mean, imbalance = self.method.run(norm, self._last, length)
            ratios = norm.ratios(mean.displacements)
        strains = np.abs(_sample(ratios) / _sample(norm.strain_limits))
        if not np.quantile(strains, 0.99) < L1.diverged_ratio:
            if norm.preconditioner.shrink():
                return self.take(length)
            if not np.abs(mean.displacements).max() < 1e30:
                raise Stalled("The steps have left floating point's range.")
        self._last, self.mean = last, mean

        forces = mean.forces * norm.lengths
        before = self._sizes
        self._sizes, self.volumes = norm.sizes(forces), law.norms(forces) * norm.costs
        if norm.inertia:  # A counterweight has more area than its force needs.
            np.maximum(self.volumes, mean.areas * norm.lengths * norm.costs, out=self.volumes)
        volume, case_scales = law.estimate(
            forces, self.volumes, norm.case_scales.ravel(), norm.costs
        )
        self._move_case_scales(case_scales)
        scale = self._mean_over_volume(ratios)
        self.field = mean.displacements / scale ** (1 / law.degree)
        work, volume = (
            max(self._problem.dual_objective(self.displacements), _TINY),
            max(volume, _TINY),
        )
        lag, sample = work / volume, _sample(ratios) / scale
        is_strained = sample > L1.near_ratio
        if norm.inertia:
            self._restart(scale, lag)
            self._sizes *= norm.strain_limits
            sample = 1 + (sample - 1) / _sample(norm.strain_limits)
        # Forces that do not carry the loads yet, or that diverge, would give the wrong weights.
        # The work gives their scale instead, unless it is only a little short, as it often is.
        self._sizes *= (min(lag, 10) if lag > 1 else min(max(3 * lag, 0.01), 1)) ** (1 / law.degree)
        np.maximum(self._sizes, L1.least_kept * before, out=self._sizes)
        excess = np.quantile(np.r_[sample[is_strained], 1], 0.95, method="higher")
        return Estimate(volume, imbalance, scale, work, max(float(excess) - 1, 0) * self.mean_limit)

    @property
    def mean_limit(self) -> float:
        """The mean of the norm's `strain_limits` over the design."""
        return self._mean_over_volume(self.norm.strain_limits) if self.norm.inertia else 1.0

    def _restart(self, scale: float, lag: float) -> None:
        scale, lag = np.clip([scale, lag], 1 / L1.most_rescaling, L1.most_rescaling).tolist()
        self._last = self.method.restart(self.mean, scale, lag, self.mean_limit)
        self.norm.follow(self._last.displacements)

    def weigh(self, extra: Floats | float = 0.0) -> None:
        """Weigh each row by its size, plus the floor and `extra` times the mean size."""
        mean = self.norm.mean(self._sizes) or 1.0
        weights = self._sizes + (self.method.floor + extra) * mean * self.norm.shares
        weights *= self.method.stiffness
        self.norm.weigh(weights)

    def stretch(self, factor: float) -> None:
        """Multiply the displacements from which the next round starts."""
        self._last = self._last._replace(displacements=factor * self._last.displacements)

    def rebuild(self, added: Rows, *, single: bool) -> None:
        """Go on with more rows, or in another precision."""
        old, self.rows = self.norm, self.rows.plus(added)
        self.norm = norm = self._new_norm(old, single=single)
        norm.scale_cases(old.case_scales.ravel())

        def moved(lanes: Floats) -> Floats:
            if lanes.size == 0:
                return lanes.astype(norm.dtype)
            return norm.operator.taken_over(old.operator, lanes, norm.dtype)

        forces, areas, field = self._last
        self._last = Point(moved(forces), moved(areas), field.astype(norm.dtype))
        self._sizes, self.volumes = moved(self._sizes), moved(self.volumes)
        self.field = self.field.astype(norm.dtype)
        norm.follow(self._last.displacements)
        self.mean = self.mean._replace(forces=moved(self.mean.forces))

    def _move_case_scales(self, wanted: Floats) -> None:
        """Move the cases' scales towards `wanted`, and rescale the forces, which include them."""
        norm, present = self.norm, self.norm.case_scales.ravel()
        if not (change := np.log(wanted / present)).any():
            return
        # The forces answer each change, so one that reverses the last is damped.
        self._damping *= np.where(change * self._last_change < 0, 0.5, L1.backoff)
        self._damping, self._last_change = self._damping.clip(max=L1.relaxation), change
        case_scales = self._problem.law.case_scales_for(present * np.exp(change * self._damping))
        factors = (case_scales / present).astype(norm.dtype)[:, np.newaxis]
        self._last = self._last._replace(forces=factors * self._last.forces)
        self.mean = self.mean._replace(forces=factors * self.mean.forces)
        norm.scale_cases(case_scales)

    def _new_norm(self, like: DesignNorm | None, *, single: bool) -> DesignNorm:
        accurate = self.method.needs_accuracy
        return self._client.norm(self.rows, like, accurate=accurate, single=single)

    def _mean_over_volume(self, values: Floats) -> float:
        """Return the mean of the lanes' `values` over the design's volume, or 1 if not positive."""
        volumes = _sample(self.volumes).astype(float)
        mean = inner(volumes, _sample(values)) / float(volumes.sum() or 1)
        return mean if mean > 0 else 1.0


def _sample(lanes: Floats) -> Floats:
    """Return enough lanes for statistics. An odd stride meets each place in a packet."""
    return lanes[:: len(lanes) // 50_000 | 1]
