"""The setups against the definitions that the methods rely on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import rel_entr

from sparse_sg.oracle import Ball, Box, Entropy, L1Ball, Product, Setup, Simplex

vectors = arrays(np.float64, 4, elements=st.floats(-20, 20))
SETS = [
    Box(-1, [0, 1, 2, 3]),
    Ball(2, center=1),
    L1Ball(2),
    Simplex(),
    Product([(Simplex(), 2), (Ball(), 2)]),
]


@pytest.mark.parametrize("setup", SETS)
@given(vectors, vectors, vectors)
def test_projection_spread_and_lowest(setup, outside, other, slope):
    x, z, reach = setup.project(outside), setup.project(other), np.full(4, 10.0)
    np.testing.assert_allclose(setup.project(x), x, atol=1e-12)
    assert (outside - x) @ (z - x) <= 1e-10
    assert (z - x) @ (z - x) / 2 <= setup.spread(x) + 1e-12
    lowest = setup.lowest(slope, x, reach)
    assert lowest <= slope @ (z - x) + 1e-10
    assert lowest == pytest.approx(slope @ (setup.project(-1e7 * slope) - x), abs=1e-4)
    assert Setup.lowest(setup, slope, x, reach) == pytest.approx(lowest, abs=0.05)


@given(vectors, vectors, vectors)
def test_the_entropic_step_meets_the_three_point_identity(logs, push, other):
    setup = Entropy()
    state = setup.step(setup.state(np.full(4, 0.25)), logs)
    x, stepped, z = setup.point(state), setup.point(setup.step(state, push)), setup.project(other)
    gain = rel_entr(z, x).sum() - rel_entr(z, stepped).sum() - rel_entr(stepped, x).sum()
    assert push @ (stepped - z) == pytest.approx(gain, abs=1e-9)
    assert rel_entr(z, x).sum() <= setup.spread(state) + 1e-12


def test_entropy_recovers_from_a_weight_that_underflowed():
    setup, push = Entropy(), np.array([1e6, 0.0])
    state = setup.step(setup.state(np.full(2, 0.5)), push)
    assert setup.point(state)[0] == 0
    np.testing.assert_allclose(setup.point(setup.step(state, -push)), 0.5)
