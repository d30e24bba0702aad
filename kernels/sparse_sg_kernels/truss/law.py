"""What the kernels know of a truss's material, and the laws that only a truss has."""

from typing import Any, NamedTuple

import numpy as np

from sparse_sg_kernels.jit import Array, implements, vector_kernel
from sparse_sg_kernels.l1.law import (
    StressLimits,
    absorbed,
    demand,
    limits_of,
    relative_weight,
    shrink,
    stress,
)
from sparse_sg_kernels.linalg.lanes import PACKET, filled_packet, load_packet, root, store, where


class Material(NamedTuple):
    """A law's limits, the length that a joint adds to a bar, and the force on a unit volume.

    `weight` is (cases, dim), or has no rows.
    """

    limits: Any
    joint_cost: float
    weight: Array


def material_count(limits: Any) -> int:
    """Return the parallel bars of a candidate. The limits of each are those of such a packet."""
    raise NotImplementedError


@implements(material_count, None)
def _one_material(limits: Any) -> int:
    return 1


class MaterialLimits(NamedTuple):
    """The plastic law with an entry for each material. Packets have each material in turn."""

    tension: Array
    compression: Array
    weights: Array


@implements(material_count, MaterialLimits)
def _materials(limits: MaterialLimits) -> int:
    return len(limits.tension)


@implements(limits_of, MaterialLimits)
def _own_limits(limits: MaterialLimits, packet: int) -> StressLimits:
    material = np.uint32(packet) % np.uint32(len(limits.tension))
    return StressLimits(limits.tension[material], limits.compression[material])


@implements(relative_weight, MaterialLimits)
def _own_weight(limits: MaterialLimits, packet: int) -> float:
    return limits.weights[np.uint32(packet) % np.uint32(len(limits.weights))]


class EnergyLimits(NamedTuple):
    """The elastic law: a bar of this `modulus` stores ``q^2 l / (modulus a)`` in each case."""

    modulus: float


@implements(absorbed, EnergyLimits)
def _elastic_work(limits: EnergyLimits, stretch: float, square: float) -> float:
    return limits.modulus * stretch * stretch / square


@implements(stress, EnergyLimits)
def _elastic_stress(limits: EnergyLimits, stretch: float, square: float) -> float:
    return 2 * limits.modulus * stretch / square


@implements(demand, EnergyLimits)
def _elastic_demand(limits: EnergyLimits, forces: Array, steps: Array) -> Any:
    total = filled_packet(forces, 0)
    for case in range(len(forces)):
        total += load_packet(forces, case * PACKET) * load_packet(forces, case * PACKET)
    return root(total)


@implements(shrink, EnergyLimits)
def _shorten(limits: EnergyLimits, forces: Array, steps: Array, cost: Any, inertia: float) -> Any:
    norm = demand(limits, forces, steps)
    size = where(norm > cost, (norm - cost) / (1 + inertia), 0)
    fraction = where(norm > cost, size / norm, 0)
    for case in range(len(forces)):
        store(forces, case * PACKET, fraction * load_packet(forces, case * PACKET))
    return size


@vector_kernel
def case_energies(squares: Array, costs: Array, weights: Array) -> tuple[Array, Array]:
    """Return each case's energy in the truss that these `weights` size, and minus its slopes."""
    cases, count = squares.shape
    energies, slopes = np.zeros(cases), np.zeros((cases, cases))
    for start in range(0, count, 512):
        size = min(512, count - start)
        block = np.empty((cases, size))
        sums, firsts, seconds = np.full(size, 1e-200), np.empty(size), np.empty(size)
        for case in range(cases):
            for bar in range(size):
                block[case, bar] = squares[case, np.uint64(start + bar)]
                sums[bar] += weights[case] * block[case, bar]
        for bar in range(size):
            firsts[bar] = costs[np.uint64(start + bar)] / np.sqrt(sums[bar])
            seconds[bar] = firsts[bar] / (2 * sums[bar])
        for case in range(cases):
            energy = 0.0
            for bar in range(size):
                energy += firsts[bar] * block[case, bar]
            energies[case] += energy
            for other in range(case + 1):
                slope = 0.0
                for bar in range(size):
                    slope += seconds[bar] * block[case, bar] * block[other, bar]
                slopes[case, other] += slope
                slopes[other, case] = slopes[case, other]
    return energies, slopes
