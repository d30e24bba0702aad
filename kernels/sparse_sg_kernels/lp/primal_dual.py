"""Reflected Halpern steps of the primal-dual hybrid gradient map T, for a linear program.

The program is min c.x with row_lower <= Ax <= row_upper and lower <= x <= upper. A multiplier
y_i is positive where row i presses on its lower limit. `sparse_sg.lp.primal_dual`
states the method.
"""

import math
from typing import NamedTuple

import numpy as np

from sparse_sg_kernels.jit import Array, inline_kernel, kernel, vector_kernel
from sparse_sg_kernels.lp.matrix import LANES, Sliced, multiply

# The record that carries an epoch from one call to the next.
EPOCH = np.dtype(
    [
        ("primal_step", "f8"),
        ("dual_step", "f8"),
        ("no_costs", "i8"),  # With no costs, y = 0 is optimal and only the primal error counts.
        ("length", "i8"),  # Steps since the restart.
        ("total", "i8"),  # Steps in all.
        ("next_check", "i8"),  # In terms of `total`, as is the next.
        ("next_proof", "i8"),
        ("first_residual", "f8"),  # |T(z) - z| at the restart.
        ("residual", "f8"),
        ("objective", "f8"),  # This and the relative errors below belong to T(z).
        ("primal_error", "f8"),
        ("dual_error", "f8"),
        ("gap", "f8"),
    ]
)

PAUSED, RESTART, CLOSE = range(3)

# An epoch ends when its residual, as a fraction of the first,
_SUFFICIENT_DECAY = 0.2  # is below this,
_NECESSARY_DECAY = 0.5  # or below this and rising,
_DIVERGENCE = 10.0  # or above this,
_LONGEST_EPOCH = 0.36  # or when it has taken this fraction of all steps.


class Scaled(NamedTuple):
    """A scaled program, with the factors that turn its residuals into relative unscaled ones."""

    rows: Sliced
    columns: Sliced
    c: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    row_unit: Array
    column_unit: Array
    offset: float


class Iterate(NamedTuple):
    """The point z = (x, y), the anchor it is drawn to, T(z) at the last check, and scratch."""

    x: Array
    y: Array
    x_anchor: Array
    y_anchor: Array
    x_mapped: Array
    y_mapped: Array
    reflected: Array
    product: Array


def iterate_at(x: Array, y: Array) -> Iterate:
    """Return an iterate that is anchored at copies of `x` and `y`."""
    copies = [vector.copy() for vector in (x, y, x, y, x, y, x)]
    return Iterate._make([*copies, np.zeros(max(len(x), len(y)) + LANES)])


def restart(z: Iterate, record: Array) -> None:
    """Begin a new epoch, anchored at T(z)."""
    z.x[:] = z.x_anchor[:] = z.x_mapped
    z.y[:] = z.y_anchor[:] = z.y_mapped
    epoch = record[0]
    epoch["length"], epoch["next_check"] = 0, epoch["total"]


@inline_kernel
def _clip(value: float, lower: float, upper: float) -> float:
    value = lower if value < lower else value
    return upper if value > upper else value


@inline_kernel
def _ascend(y: float, activity: float, lower: float, upper: float, step: float) -> float:
    """Take a projected dual step. A slack row gets exactly zero."""
    return _clip(0.0, y + step * (lower - activity), y + step * (upper - activity))


@vector_kernel
def take_steps(lp: Scaled, z: Iterate, tau: float, sigma: float, first: int, last: int) -> None:
    """Set z to w (2 T(z) - z) + (1 - w) anchor, with w = (k + 1) / (k + 2), for k in a range.

    Each half step is one product and one vectorised pass that projects, reflects and averages.
    """
    rows, columns, c, lower, upper, row_lower, row_upper, _, _, _ = lp
    x, y, x_anchor, y_anchor, _, _, reflected, product = z
    for k in range(first, last):
        anchor_weight = 1 / (k + 2)
        multiply(columns, y, product)
        for j in range(len(x)):
            mirror = 2 * _clip(x[j] - tau * (c[j] - product[j]), lower[j], upper[j]) - x[j]
            reflected[j] = mirror
            x[j] = mirror + anchor_weight * (x_anchor[j] - mirror)
        multiply(rows, reflected, product)
        for i in range(len(y)):
            mirror = 2 * _ascend(y[i], product[i], row_lower[i], row_upper[i], sigma) - y[i]
            y[i] = mirror + anchor_weight * (y_anchor[i] - mirror)


@vector_kernel
def check(lp: Scaled, z: Iterate, record: Array) -> None:
    """Compute T(z), its distance from z in the method's norm, and its errors."""
    rows, columns, c, lower, upper, row_lower, row_upper, row_unit, column_unit, offset = lp
    x, y, _, _, x_mapped, y_mapped, reflected, product = z
    epoch = record[0]
    tau, sigma = epoch.primal_step, epoch.dual_step

    multiply(columns, y, product)
    primal_move = dual_move = coupling = 0.0
    for j in range(len(x)):
        x_mapped[j] = _clip(x[j] - tau * (c[j] - product[j]), lower[j], upper[j])
        reflected[j] = 2 * x_mapped[j] - x[j]
        primal_move += (x_mapped[j] - x[j]) ** 2
    multiply(rows, reflected, product)
    for i in range(len(y)):
        y_mapped[i] = _ascend(y[i], product[i], row_lower[i], row_upper[i], sigma)
        dual_move += (y_mapped[i] - y[i]) ** 2
        coupling += (y_mapped[i] - y[i]) * product[i]

    multiply(rows, x_mapped, product)
    primal_error = dual_error = 0.0
    primal_value = dual_value = offset
    for i in range(len(y)):
        coupling -= (y_mapped[i] - y[i]) * product[i]
        excess = product[i] - _clip(product[i], row_lower[i], row_upper[i])
        primal_error += (excess * row_unit[i]) ** 2
        limit = row_lower[i] if y_mapped[i] > 0 else row_upper[i]
        dual_value += y_mapped[i] * limit if y_mapped[i] else 0.0
    multiply(columns, y_mapped, product)
    for j in range(len(x)):
        reduced = c[j] - product[j]
        bound = lower[j] if reduced > 0 else upper[j]
        near = abs(x_mapped[j] - bound) <= abs(x_mapped[j])
        primal_value += c[j] * x_mapped[j]
        dual_value += reduced * bound if near else 0.0
        dual_error += 0.0 if near else (reduced * column_unit[j]) ** 2

    epoch.residual = math.sqrt(abs(primal_move / tau + dual_move / sigma + 2 * coupling))
    epoch.objective = primal_value
    epoch.primal_error = math.sqrt(primal_error)
    epoch.dual_error = math.sqrt(dual_error)
    epoch.gap = abs(primal_value - dual_value) / (1 + abs(primal_value) + abs(dual_value))
    if epoch.no_costs:
        epoch.dual_error = epoch.gap = 0.0


@kernel
def run_epoch(lp: Scaled, z: Iterate, record: Array, tol: float, until: int) -> int:
    """Step until a restart is due, T(z) is close enough to try a proof, or `total` is `until`."""
    epoch = record[0]
    while True:
        steps = min(epoch.next_check, until) - epoch.total
        take_steps(lp, z, epoch.primal_step, epoch.dual_step, epoch.length, epoch.length + steps)
        epoch.length += steps
        epoch.total += steps
        if epoch.total < epoch.next_check:
            return PAUSED

        previous = epoch.residual
        check(lp, z, record)
        # A check costs about four steps, so checks thin out as the solve grows long.
        epoch.next_check += min(16 + epoch.total // 32, 128)
        if epoch.length == 0:
            epoch.first_residual = epoch.residual
        error = max(epoch.primal_error, epoch.dual_error, epoch.gap)
        if error <= tol and epoch.total >= epoch.next_proof:
            return CLOSE
        decay = epoch.residual / epoch.first_residual
        if epoch.length > 0 and (
            not _SUFFICIENT_DECAY < decay < _DIVERGENCE
            or (decay <= _NECESSARY_DECAY and epoch.residual > previous)
            or epoch.length >= _LONGEST_EPOCH * epoch.total
        ):
            return RESTART


@kernel
def move(start: Array, end: Array, out: Array) -> None:
    """Set `out` to the way from `start` to `end`, without the entries that are mere rounding."""
    for j in range(len(out)):
        out[j] = 0.0 if abs(end[j] - start[j]) < 1e-13 * abs(end[j]) else end[j] - start[j]


@vector_kernel
def dual_ray_error(lp: Scaled, z: Iterate, y: Array) -> float:
    """Clear the wrong signs of `y`, and return its flaws as a proof of infeasibility.

    They are priced at T(z) and divided by the ray's value, so near a feasible point they exceed 1.
    """
    value = flaws = 0.0
    for i in range(len(y)):
        limit = lp.row_lower[i] if y[i] > 0 else lp.row_upper[i]
        if math.isinf(limit):
            y[i] = 0.0
        else:
            value += y[i] * limit
    multiply(lp.columns, y, z.product)
    for j in range(len(lp.c)):
        bound = lp.lower[j] if z.product[j] < 0 else lp.upper[j]
        if math.isinf(bound):
            flaws += abs(z.product[j] * z.x_mapped[j])
        else:
            value -= z.product[j] * bound
    return flaws / value if value > 0 else math.inf


@vector_kernel
def primal_ray_error(lp: Scaled, z: Iterate, x: Array) -> float:
    """Clear the entries of `x` that a bound stops, and return its flaws as a ray of descent."""
    descent = flaws = 0.0
    for j in range(len(x)):
        if not math.isinf(lp.upper[j] if x[j] > 0 else lp.lower[j]):
            x[j] = 0.0
        descent -= lp.c[j] * x[j]
    multiply(lp.rows, x, z.product)
    for i in range(len(lp.row_lower)):
        if not math.isinf(lp.row_upper[i] if z.product[i] > 0 else lp.row_lower[i]):
            flaws += abs(z.product[i] * z.y_mapped[i])
    return flaws / descent if descent > 0 else math.inf
