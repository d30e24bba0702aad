"""Laws, as the kernels see them: what the forces of one row cost.

A law's limits are a named tuple that implements `absorbed`, `stress`, `demand` and `shrink`.
Kernels are compiled for the limits that they are given, so no loop knows a particular law. A bar's
`stretch` is its elongation times its length, and `square` is its length squared: neither needs a
root. Both may be numbers or lanes.
"""

from typing import Any, NamedTuple

from sparse_sg_kernels.jit import Array, implements
from sparse_sg_kernels.linalg.lanes import (
    PACKET,
    any_lane,
    filled_packet,
    load_packet,
    store,
    where,
)


def limits_of(limits: Any, packet: int) -> Any:
    """Return the limits of one packet of rows. Most laws have the same for all."""
    raise NotImplementedError


@implements(limits_of, None)
def _same_limits(limits: Any, packet: int) -> Any:
    return limits


def relative_weight(limits: Any, packet: int) -> Any:
    """Return the fraction of the problem's self-weight that the rows of a packet have."""
    raise NotImplementedError


@implements(relative_weight, None)
def _full_weight(limits: Any, packet: int) -> Any:
    return 1


def absorbed(limits: Any, stretch: float, square: float) -> float:
    """Return the most work that a unit area absorbs in one load case, times its length."""
    raise NotImplementedError


def stress(limits: Any, stretch: float, square: float) -> float:
    """Return the derivative of `absorbed` by `stretch`."""
    raise NotImplementedError


def demand(limits: Any, forces: Array, steps: Array) -> Any:
    """Return the cost above which `shrink` leaves nothing of `forces`, (cases, lanes)."""
    raise NotImplementedError


def shrink(limits: Any, forces: Array, steps: Array, cost: Any, inertia: float) -> Any:
    """Take the proximal step of a packet of rows in place, and return their sizes.

    Each column of `forces` moves to the q, of size a, that minimises
    ``cost a + inertia a^2 / 2 + sum_k steps_k (q_k - forces_k)^2 / 2``. A law whose `case_steps`
    are always 1 may ignore them.
    """
    raise NotImplementedError


class StressLimits(NamedTuple):
    """The plastic law: ``-compression a <= q <= tension a`` in every case."""

    tension: float
    compression: float


@implements(absorbed, StressLimits)
def _plastic_work(limits: StressLimits, stretch: float, square: float) -> float:
    pulled, pushed = limits.tension * stretch, 0 - limits.compression * stretch
    return where(pulled > pushed, pulled, pushed)


@implements(stress, StressLimits)
def _yield_stress(limits: StressLimits, stretch: float, square: float) -> float:
    return where(stretch >= 0, 0 * stretch + limits.tension, 0 - limits.compression)


@implements(demand, StressLimits)
def _plastic_demand(limits: StressLimits, forces: Array, steps: Array) -> Any:
    total = filled_packet(forces, 0)
    for case in range(len(forces)):
        force = load_packet(forces, case * PACKET)
        total += steps[case] * absorbed(limits, force, force)
    return total


@implements(shrink, StressLimits)
def _clip_to_one_area(
    limits: StressLimits, forces: Array, steps: Array, cost: Any, inertia: float
) -> Any:
    (tension, compression), area = limits, filled_packet(forces, 0)
    for _ in range(len(forces)):  # Newton's method from below frees at least one case a pass.
        excess, slope = 0 - cost, filled_packet(forces, inertia + 1e-30)
        for case in range(len(forces)):
            force = load_packet(forces, case * PACKET)
            limit = where(force > 0, filled_packet(forces, tension), compression)
            limit = where(abs(force) >= limit * area, limit, 0)
            excess += steps[case] * limit * abs(force)
            slope += steps[case] * limit * limit
        before, area = area, excess / slope
        area = where(area > before, area, before)
        if not any_lane(area > (1 + 1e-6) * before):
            break
    for case in range(len(forces)):
        force, most, least = (
            load_packet(forces, case * PACKET),
            tension * area,
            0 - compression * area,
        )
        store(forces, case * PACKET, where(force > most, most, where(least > force, least, force)))
    return area
