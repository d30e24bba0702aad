"""A truss's dual constraint as a convex function, with one leaf of the tree a bar.

A bar's ratio is the most work that it can absorb in all load cases, less the work of its own
weight, over its cost. It is computed from the geometry whenever an end moves, so no matrix is
stored and no rounding piles up.
"""

from typing import NamedTuple

import numpy as np

from sparse_sg_kernels.arrays import full
from sparse_sg_kernels.engine.piecewise import Step, move, subgradient
from sparse_sg_kernels.engine.tree import Tree, settle, stage
from sparse_sg_kernels.jit import Array, implements, kernel, lean_kernel
from sparse_sg_kernels.l1.law import absorbed, limits_of, relative_weight, stress
from sparse_sg_kernels.linalg.graph import Graph
from sparse_sg_kernels.truss.law import Material, material_count

Node = np.uint32


class Field(NamedTuple):
    """The virtual displacements `x` of some `nodes`: (nodes, cases, dim) made flat."""

    nodes: Array
    material: Material
    cases: int
    x: Array


class Ratios(NamedTuple):
    """The ratios of some bars in a `field`, whose `x` is also `x`.

    `freedom` projects on the directions in which each node may move.
    """

    field: Field
    freedom: Array
    bars: Array
    graph: Graph
    x: Array
    tree: Tree


@lean_kernel
def _span(nodes: Array, first: Node, second: Node) -> tuple[float, float, float]:
    dz = nodes[second, 2] - nodes[first, 2] if nodes.shape[1] == 3 else 0.0
    return nodes[second, 0] - nodes[first, 0], nodes[second, 1] - nodes[first, 1], dz


@lean_kernel
def _square(nodes: Array, first: Node, second: Node) -> float:
    dx, dy, dz = _span(nodes, first, second)
    return dx * dx + dy * dy + dz * dz


@lean_kernel
def _stretch(field: Field, case: int, first: Node, second: Node) -> float:
    dim, one, x = field.nodes.shape[1], np.uint64(1), field.x
    dx, dy, dz = _span(field.nodes, first, second)
    near = np.uint64((np.int64(first) * field.cases + case) * dim)
    far = np.uint64((np.int64(second) * field.cases + case) * dim)
    total = dx * (x[far] - x[near]) + dy * (x[far + one] - x[near + one])
    return total + dz * (x[far + one + one] - x[near + one + one]) if dim == 3 else total


@lean_kernel
def _length_times_cost(square: float, joints: float) -> float:
    return square + joints * np.sqrt(square) if joints else square


@lean_kernel
def _most_work(field: Field, first: Node, second: Node, square: float) -> tuple[float, int]:
    """Return the most that a unit area absorbs, times its length, and in which material."""
    (limits, _, weight), dim = field.material, field.nodes.shape[1]
    sag, most, best = 0.0, -np.inf, 0
    for case in range(len(weight)):
        for axis in range(dim):
            near = field.x[np.uint64((first * field.cases + case) * dim + axis)]
            far = field.x[np.uint64((second * field.cases + case) * dim + axis)]
            sag += square * weight[case, axis] * (near + far) / 2
    for material in range(material_count(limits)):
        own, work = limits_of(limits, material), -relative_weight(limits, material) * sag
        for case in range(field.cases):
            work += absorbed(own, _stretch(field, case, first, second), square)
        if material == 0 or work > most:
            most, best = work, material
    return most, best


@lean_kernel
def bar_ratio(field: Field, first: Node, second: Node, links: int) -> float:
    """Return the ratio of a chain of `links` bars."""
    square, joints = _square(field.nodes, first, second), links * field.material.joint_cost
    return _most_work(field, first, second, square)[0] / _length_times_cost(square, joints)


@lean_kernel
def bar_subgradient(field: Field, freedom: Array, first: Node, second: Node, step: Step) -> int:
    """Write the nonzeros of a subgradient of a bar's ratio, and return their number."""
    (limits, joint_cost, weight), nodes = field.material, field.nodes
    dim, count, square = nodes.shape[1], 0, _square(nodes, first, second)
    material = _most_work(field, first, second, square)[1] if material_count(limits) > 1 else 0
    own, heaviness = limits_of(limits, material), relative_weight(limits, material) * square
    scale = 1 / _length_times_cost(square, joint_cost)
    for node, other in ((first, second), (second, first)):
        for case in range(field.cases):
            force = stress(own, _stretch(field, case, first, second), square)
            for axis in range(dim):
                entry = 0.0
                for along in range(dim):
                    sag = heaviness * weight[case, along] / 2 if len(weight) else 0.0
                    span = nodes[node, along] - nodes[other, along]
                    entry += freedom[node, axis, along] * (force * span - sag)
                step.indices[count] = (node * field.cases + case) * dim + axis
                step.values[count] = scale * entry
                count += entry != 0
    return count


@kernel
def bar_ratios(field: Field, bars: Array, links: Array) -> Array:
    """Return the ratio of each bar, as a chain of `links` bars, or of one if that is empty."""
    ratios = np.empty(len(bars))
    for bar in range(len(bars)):
        first, second = np.uint32(bars[bar, 0]), np.uint32(bars[bar, 1])
        ratios[bar] = bar_ratio(field, first, second, links[bar] if len(links) else 1)
    return ratios


@implements(subgradient, Ratios)
def _subgradient(state: Ratios, bar: int, step: Step) -> int:
    first, second = np.uint32(state.bars[bar, 0]), np.uint32(state.bars[bar, 1])
    return bar_subgradient(state.field, state.freedom, first, second, step)


@implements(move, Ratios)
def _move(state: Ratios, step: Step, count: int) -> None:
    field, incident = state.field, state.graph.incident
    for entry in range(count):
        field.x[step.indices[entry]] = step.values[entry]
    width = np.uint32(field.cases * field.nodes.shape[1])
    waiting, previous = 0, np.uint32(len(field.nodes))
    for entry in range(count):
        node = np.uint32(step.indices[entry] // width)
        if node == previous:
            continue
        previous, starts = node, state.graph.starts
        for end in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            ratio = bar_ratio(field, node, incident[end, 1], 1)
            waiting = stage(state.tree, incident[end, 0], ratio, waiting)
    settle(state.tree, waiting)


@kernel
def best_at_nodes(bars: Array, scores: Array, nodes: int, most: int) -> Array:
    """Mark the bars that are among the `most` best at one of their ends. Ties all count."""
    best = full((nodes, most), -np.inf, np.float64)
    for bar in range(len(bars)):
        for end in range(2):
            node, place = bars[bar, end], most - 1
            if scores[bar] > best[node, place]:
                while place > 0 and scores[bar] > best[node, place - 1]:
                    best[node, place] = best[node, place - 1]
                    place -= 1
                best[node, place] = scores[bar]
    chosen = np.empty(len(bars), np.bool_)
    for bar in range(len(bars)):
        chosen[bar] = scores[bar] >= min(best[bars[bar, 0], most - 1], best[bars[bar, 1], most - 1])
    return chosen
