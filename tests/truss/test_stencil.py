"""The packed passes against the plain ones, and PDHG on both kinds of packet against peers."""

import numpy as np
import pytest

from sparse_sg import truss
from sparse_sg.truss.linalg import effort
from sparse_sg.truss.linalg.numbering import NodeOrder
from sparse_sg.truss.linalg.stencil import Stencil
from sparse_sg.truss.mechanics.geometry import Geometry
from sparse_sg.truss.mechanics.supports import Supports
from sparse_sg.truss.solvers import driver
from tests.truss.reference import assert_true_bounds, clarabel_optimum, highs_optimum

pytestmark = pytest.mark.filterwarnings("ignore::sparse_sg.truss.ModelWarning")

RNG = np.random.default_rng(0)


def renumbered(ground, move=lambda nodes: nodes):
    order = np.random.default_rng(1).permutation(len(ground.nodes))
    return truss.GroundStructure(move(ground.nodes.copy())[order], np.argsort(order)[ground.bars])


def fitted():
    outline = [(0, 0), (2, 0), (2, 0.33), (0, 1)]
    ground = truss.grid((2, 1), (120, 90), domain=outline, voids=[truss.Sphere((0.6, 0.4), 0.17)])
    return truss.Problem(
        ground, [truss.Pin((0, 0))], [truss.PointLoad((2, 0.1), (1, 0))], fit=True
    ).ground


LATTICES = {
    "renumbered": lambda: renumbered(truss.grid((1, 2), (60, 90))),
    "graded": lambda: renumbered(truss.grid((2, 1), (90, 60)), lambda nodes: nodes**1.5),
    "fitted": fitted,
    "space": lambda: truss.grid((1, 2, 1), (12, 20, 9), 2),
}


def scattered():
    return renumbered(truss.grid((2, 1), (40, 20)), lambda x: x + RNG.uniform(0, 0.03, x.shape))


def duplicated():
    ground = truss.grid((2, 1), (20, 20), 1)
    return truss.GroundStructure(ground.nodes, np.vstack([ground.bars, ground.bars[::3, ::-1]]))


def packed(ground):
    supports = Supports.of(np.zeros(ground.nodes.shape, bool))
    geometry = Geometry(ground.nodes.copy(), supports, ground.bars)
    return Stencil(geometry, NodeOrder(geometry.nodes), 2)


@pytest.mark.parametrize("build", LATTICES.values(), ids=LATTICES)
def test_nearly_all_bars_of_a_lattice_fall_into_full_runs(build):
    stencil = packed(build())
    assert (stencil.packets(np.dtype(float)).heads[:, 0] >= 0).mean() > 0.9
    assert (stencil.owners >= 0).mean() > 0.75


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-12), (np.float32, 1e-3)])
@pytest.mark.parametrize("build", [*LATTICES.values(), scattered, duplicated])
def test_a_packed_pass_equals_the_plain_one(build, dtype, error):
    stencil = packed(build())
    geometry, nodes = stencil.geometry, stencil.nodes
    assert np.array_equal(np.sort(stencil.owners[stencil.owners >= 0]), range(len(geometry.bars)))
    displacements = RNG.normal(size=(2, *geometry.nodes.shape))
    weights = RNG.random(len(geometry.bars))
    plain = geometry.resultants(weights * geometry.lengths**2 * geometry.elongations(displacements))
    loads = stencil.spring_loads(stencil.lanes(weights, dtype), nodes.field(displacements, dtype))
    assert np.abs(nodes.vectors(loads) - plain).max() <= error * np.abs(plain).max()


def spread_over_decades(seed, lattice, law, unit, force, origin):
    """A cantilever with graded cells, uneven loads and uneven limits."""
    rng, ground = np.random.default_rng(seed), truss.grid((2, 1), (9, 7), 2)
    nodes = ground.nodes ** rng.choice([1, 3.0])
    if not lattice:
        nodes *= 1 + rng.uniform(-0.02, 0.02, nodes.shape)
    loads = np.zeros((2, *nodes.shape))
    loads[0, -1, 1], loads[1, 45] = -1, rng.normal(size=2) * 10.0 ** -rng.integers(0, 4)
    fixed = np.repeat(ground.nodes[:, :1] == 0, 2, axis=1)
    ground = truss.GroundStructure(unit * (nodes + origin), ground.bars)
    if law == "elastic":
        return truss.Problem(ground, fixed, force * loads, modulus=1, compliance=force**2)
    return truss.Problem(
        ground, fixed, force * loads, force / unit, force / unit * rng.choice([1, 0.03])
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("law", ["plastic", "elastic"])
@pytest.mark.parametrize("lattice", [True, False])
def test_single_precision_may_cost_time_but_gives_no_false_bound(lattice, law, seed, monkeypatch):
    monkeypatch.setattr(driver, "INTERIOR_METHODS", {})
    monkeypatch.setattr(effort, "prefers_factor", lambda size, accurate: False)
    unit, force = 10.0 ** np.random.default_rng(seed).integers(-6, 7, 2)
    problem = spread_over_decades(seed, lattice, law, unit, force, 1e4 * (seed % 2))
    design = truss.solve(problem, 2e-2)
    assert_true_bounds(problem, design, 2e-2)
    # The peers need the same problem in plain units.
    peer = highs_optimum if law == "plastic" else clarabel_optimum
    optimum = unit**2 * peer(spread_over_decades(seed, lattice, law, 1, 1, 0))
    assert design.lower_bound * (1 - 1e-3) <= optimum <= design.objective * (1 + 1e-3)
