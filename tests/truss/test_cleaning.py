import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparse_sg import truss
from tests.truss.reference import assert_carries, assert_true_bounds, cantilever, random_problem


def test_hairlines_go_and_the_cost_is_reported():
    problem = cantilever((36, 18))
    design = truss.solve(problem)
    cleaned = truss.clean(design, threshold=0.02)
    assert_carries(problem, cleaned)
    assert len(cleaned.bars) < len(design.bars) / 10
    assert design.lower_bound <= cleaned.volume <= 1.02 * design.volume
    assert f"{cleaned.volume / design.volume - 1:+.3%}" in cleaned.message


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-3, 0.5]))
def test_the_result_always_carries_the_loads(seed, threshold):
    problem = random_problem(seed)
    design = truss.solve(problem)
    if design.carries_loads:
        assert_carries(problem, truss.clean(design, threshold))
    else:
        with pytest.raises(ValueError, match="no truss to clean"):
            truss.clean(design)


def test_a_chain_is_joined_up_to_its_loaded_nodes():
    loads = [truss.PointLoad((4, 0), (1, 0)), truss.PointLoad((1, 0), (1e-6, 0))]
    problem = truss.Problem(truss.grid((4, 1), (4, 1)), [truss.Pin((0, 0))], loads)
    assert sorted(truss.clean(truss.solve(problem)).lengths) == [1, 3]


def test_a_wider_gap_is_no_longer_called_optimal():
    design = truss.solve(cantilever((36, 18)), 1e-4)
    cleaned = truss.clean(design, threshold=0.02)
    assert cleaned.gap > 1e-4
    assert cleaned.status == "cleaned"
    assert np.isclose(cleaned.lower_bound, design.lower_bound)


def test_members_that_save_joints_claim_no_proof():
    problem = cantilever((12, 6), joint_cost=0.1)
    cleaned = truss.clean(truss.solve(problem))
    bars = np.vstack([problem.ground.bars, cleaned.bars])
    ground = truss.GroundStructure(problem.ground.nodes, bars)
    assert cleaned.status == "cleaned"
    assert_true_bounds(truss.Problem(ground, problem.fixed, problem.loads, joint_cost=0.1), cleaned)
