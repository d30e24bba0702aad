"""The norm in which the first-order methods step: the strain energy of the present design.

    |y|^2 = sum_i w_i (B y)_i^2

In the Euclidean norm a step carries information by one cell, so the steps grow with the mesh. In
this norm a step is an elastic solve, and crosses the structure at once. With w in proportion to the
rows' forces, a unit of force strains thick and thin rows alike, so they converge alike. Empty rows
need a floor under w, or they could never enter the design.

Arrays here have the operator's layout: values of the rows by lane, and of the columns as fields.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sparse_sg_kernels.l1.pdhg import lane_ratios

from sparse_sg._threads import in_parallel, ranges
from sparse_sg.l1.law import Law
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.by_case import ByCase
from sparse_sg.linalg.preconditioner import NO_TIES, Preconditioner
from sparse_sg.linalg.settings import LINALG
from sparse_sg.linalg.vectors import inner
from sparse_sg.result import Floats


class LocalModel(NamedTuple):
    """The kernel that takes non-productive steps in a block, and the `state` that it needs.

    `move` returns how far a field of loads moves the nodes in that model.
    """

    step_block: Callable[..., int]
    state: Any
    move: Callable[[Floats], Floats]


class DesignNorm(ABC):
    """The weights W of a `preconditioner`'s rows, and the inverse M of ``B' W B``.

    `lanes` has the `lengths` by which the operator multiplies the rows, their `costs`, the typical
    cost around each, and the `scales` that turn the work that they absorb into their ratios. Forces
    and `loads` are times their `case_scales`, as `Law` describes. The rows get these `shares` of
    the floor.

    Rows with weight have an `inertia` above 0. A field then has one more row, which a subclass
    keeps: see `without_sags`. A row that sinks may then be strained further than it could without
    weight, by the factor `strain_limits`.
    """

    inertia = 0.0

    def __init__(
        self,
        loads: Floats,
        law: Law,
        preconditioner: Preconditioner,
        lanes: Floats,
        shares: Floats | float = 1.0,
    ) -> None:
        self._given_loads, self.law, self.preconditioner = loads, law, preconditioner
        self.operator, self.dtype = preconditioner.operator, lanes.dtype.type
        self.lengths, self.costs, typical, self.scales = lanes
        live = (self.operator.owners >= 0).astype(self.dtype)
        self.shares = shares
        self.strain_limits = np.ones(len(live) if self.inertia else 1, self.dtype)
        # A row far cheaper than its neighbours would tie its columns, and slow every solve.
        divisors = np.maximum(self.costs, L1.cheap_cost * typical) * self.lengths**2
        self.per_size = live / (divisors + (1 - live))
        self.total_cost = float((self.shares * self.costs).sum())
        self.weights, self.ties = self.per_size, NO_TIES.astype(self.dtype)
        self.scale_cases(np.ones(len(loads)))

    @abstractmethod
    def spread(self, volumes: Floats) -> Floats:
        """Return for each lane a size in proportion to the `volumes` of a `Guess` around it."""

    @abstractmethod
    def local_model(self, weights: Floats, mobility: float, margin: float) -> LocalModel:
        """Return a model in which a unit of force shortens its own row by one over its `weights`.

        It also moves the row's nodes, by `mobility` times their flexibility. A ratio is
        raised by `margin` times what self-weight adds to the row's strain limit.
        """

    def scale_cases(self, case_scales: Floats) -> None:
        """Scale the load cases."""
        self.case_scales = case_scales[:, np.newaxis].astype(self.dtype)
        self.loads = self.load_field(self._given_loads * case_scales.reshape(-1, 1, 1))

    def sizes(self, forces: Floats) -> Floats:
        """Return the law's sizes, with a row for each case if the preconditioner can take that."""
        law = self.law
        if not isinstance(self.preconditioner, ByCase):
            return law.sizes(forces)
        weak, strong = law.strengths
        least = law.norms(forces) * weak**2 * (strong / weak) ** L1.least_size_power
        sizes = [np.maximum(law.sizes(case[np.newaxis]), least) for case in forces]
        return len(forces) ** 0.5 * np.stack(sizes)

    def weigh(self, sizes: Floats) -> None:
        """Make each row's weight its size over its cost."""
        self.weights = sizes * self.per_size
        if self.inertia:
            self.weights /= np.square(self.strain_limits)
        self.ties = self._ties()
        self.preconditioner.weigh(self.weights, self.ties)

    def follow(self, field: Floats) -> None:
        """Take the `strain_limits` of a field. The work of a row's weight adds to its cost."""
        if self.inertia:
            sinking = self.ratios(field, weightless=True) - self.ratios(field)
            self.strain_limits = 1 + sinking.clip(min=0)

    def response(self, loads: Floats, factor: Floats | float = 1.0) -> Floats:
        """Return M times `loads`, which may be changed, times a `factor` or one for each case."""
        moves = self.preconditioner.solve(self._net(loads))
        if np.ndim(factor):
            factor = np.repeat(factor, len(moves) // len(self.case_scales))[:, np.newaxis]
        moves *= factor
        return self._with_sags(moves)

    def accurate_response(self, loads: Floats) -> Floats:
        """Return `response`, brought near to the true inverse by Chebyshev's iteration.

        Unlike conjugate gradients that is a linear map, so the steps of an epoch share one norm.
        """
        if self.preconditioner.exact:
            return self.response(loads)
        low, high = L1.chebyshev_range
        centre, radius = (high + low) / 2, (high - low) / 2
        move, rho = self.response(loads, 1 / centre), radius / centre
        total, left = move.copy(), self.without_sags(loads)
        for _ in range(L1.chebyshev_degree - 1):
            left -= self.operator.spring_loads(self.weights, self.without_sags(move))
            if len(self.ties):
                left -= self.ties * self.without_sags(move)
            before, rho = rho, 1 / (2 * centre / radius - rho)
            move *= rho * before
            move += self.response(loads, 2 * rho / radius)
            total += move
        return total

    def check_overshoot(self, loads: Floats) -> None:
        """Make the next M smaller if its move under `loads` stores more energy than they gave it.

        An inexact M can overshoot where the weights jump, and such a mode soon fills every step.
        """
        if not self.preconditioner.exact:
            move, loads = self.without_sags(self.response(loads)), self._net(loads)
            if inner(move, self.operator.spring_loads(self.weights, move)) > inner(move, loads) > 0:
                self.preconditioner.shrink()

    def dual_norm(self, loads: Floats) -> float:
        """Return the root of the work of `loads` on their `response`. They may be changed."""
        return abs(inner(self.response(loads), loads)) ** 0.5

    def ascent(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Return the work's `gradient` as a field, and the least move that adds 1 along it."""
        gradient = self.load_field(gradient)
        move = self.response(gradient.copy())
        return gradient, move / inner(gradient, move)

    def field(self, displacements: Floats) -> Floats:
        """Return vectors of `displacements` as a field."""
        return self._with_sags(self.operator.field(displacements, self.dtype))

    def load_field(self, loads: Floats) -> Floats:
        """Return vectors of `loads` as a field."""
        field = self.field(loads)
        field[len(self.without_sags(field)) :] = 0
        return field

    def vectors(self, field: Floats) -> Floats:
        """Undo `field`."""
        return self.operator.vectors(self.without_sags(field))

    def without_sags(self, field: Floats) -> Floats:
        """Return a view of the rows that are displacements or loads."""
        return field

    def ratios(self, field: Floats, *, weightless: bool = False) -> Floats:
        """Return each lane's ratio, in the norm's precision."""
        packets, ratios = self.operator.packets(field.dtype), np.empty_like(self.scales)
        arguments = self.law.limits, self.scales, field, self.inertia > 0 and not weightless, ratios
        parts = ranges(self.operator.blocks.starts[-1], LINALG.thread_entries / len(field))
        in_parallel(lambda part: lane_ratios(packets, *arguments, *part), parts)
        return ratios

    def mean(self, values: Floats) -> float:
        """Return the mean of `values` over cases and lanes, weighted by cost, for a share of 1."""
        values = values.mean(axis=0) if values.ndim == 2 else values
        return inner(values, self.costs) / self.total_cost

    def _ties(self) -> Floats:
        """Return the springs to the ground that M must allow for."""
        return self.ties

    def _net(self, loads: Floats) -> Floats:
        """Return the loads on the columns."""
        return loads

    def _with_sags(self, field: Floats) -> Floats:
        """Undo `without_sags`."""
        return field


def precision(preconditioner: Preconditioner, *, single: bool) -> type:
    """Return the type of a norm's numbers."""
    # An exact inverse would magnify single precision's errors along every mechanism.
    return np.float32 if single and not preconditioner.exact else np.float64
