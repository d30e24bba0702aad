import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparse_sg import truss
from sparse_sg.budget import Budget
from sparse_sg.driver import Run
from sparse_sg.truss.linalg import effort
from sparse_sg.truss.linalg.background import Background
from sparse_sg.truss.linalg.numbering import NodeOrder
from sparse_sg.truss.linalg.stiffness import Stiffness
from sparse_sg.truss.linalg.two_level import TwoLevel
from sparse_sg.truss.mechanics.geometry import Geometry
from sparse_sg.truss.mechanics.supports import Supports


def jittered_cantilever(cells, rng):
    ground = truss.grid(cells, cells, 1)
    fixed = np.repeat(ground.nodes[:, :1] == 0, len(cells), axis=1)
    fixed[-1, 0] = True
    nodes = ground.nodes + rng.uniform(-0.3, 0.3, fixed.shape)
    return Geometry(nodes, Supports.of(fixed), ground.bars)


def spectrum(geometry, cells, weights, shrinks=0):
    """Return the eigenvalues of the preconditioner times the matrix."""
    nodes, budget = NodeOrder(geometry.nodes), Budget(Run())
    two_level = TwoLevel(geometry, Background(geometry, nodes, cells, budget), 1, budget)
    assert all(two_level.shrink() for _ in range(shrinks))
    two_level.weigh_rows(weights)
    free = geometry.supports.free.ravel()
    units = np.eye(free.size)[free].reshape(-1, *geometry.nodes.shape)
    inverse = nodes.vectors(two_level.solve(nodes.field(units))).reshape(len(units), -1)[:, free]
    assert inverse == pytest.approx(inverse.T, abs=1e-9 * inverse.max())
    root, matrix = np.linalg.cholesky(inverse), geometry.elongations(units)
    return np.linalg.eigvalsh(root.T @ (matrix * weights) @ matrix.T @ root)


@settings(max_examples=10)
@given(st.sampled_from([(12, 6), (5, 3, 3)]), st.integers(0, 10**6))
def test_the_inverse_overshoots_only_where_weights_jump_and_then_by_little(cells, seed):
    """The grid samples a bar at its ends, so a stiff bar among soft ones can be missed.

    No fixed weights keep M A below 1 for every jump, short of slowing all ordinary solves. So the
    rounds watch for an overshoot and shrink M, and what must hold is that a few shrinks suffice.
    """
    rng = np.random.default_rng(seed)
    geometry = jittered_cantilever(cells, rng)
    grid, jumps = np.divide(cells, rng.uniform(3, 5)), rng.lognormal(0, 2, len(geometry.bars))
    assert spectrum(geometry, grid, np.ones_like(jumps)).max() <= 1
    assert spectrum(geometry, grid, jumps).max() <= 3
    assert spectrum(geometry, grid, jumps, shrinks=3).max() <= 1


@pytest.mark.parametrize("cells", [(12, 6), (36, 9), (9, 4, 4)])
def test_the_grid_removes_the_slow_modes_of_a_long_truss(cells):
    geometry = jittered_cantilever(cells, np.random.default_rng(0))
    assert spectrum(geometry, np.divide(cells, 2), np.ones(len(geometry.bars))).min() > 0.02


@pytest.mark.parametrize(("cells", "reach"), [((120, 60), 3), ((300, 20), 1), ((24, 12, 12), 1)])
def test_the_effort_of_a_factor_is_guessed_within_three_times(cells, reach):
    ground = truss.grid(cells, cells, reach)
    supports = Supports.of(np.zeros(ground.nodes.shape, bool))
    factor = Stiffness(
        Geometry(ground.nodes.copy(), supports, ground.bars), 1, Budget(Run())
    ).factor
    entries, multiplications = effort.Size.of(ground.nodes, ground.bars, 1).fill()
    assert 1 / 3 < entries / (64 * factor.tiles) < 3
    assert 1 / 3 < multiplications / (512 * factor.products) < 3
