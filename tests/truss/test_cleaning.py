import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparse_sg import truss
from sparse_sg.truss.rationalize import cleaning
from tests.truss.reference import assert_carries, assert_true_bounds, cantilever, random_problem


def test_hairlines_go_and_the_cost_is_reported():
    problem = cantilever((36, 18))
    design = truss.solve(problem)
    cleaned = truss.clean(design, threshold=0.02)
    assert_carries(problem, cleaned)
    # A solve already leaves most hairlines out, so the candidates are the fixed yardstick.
    assert len(cleaned.bars) < min(len(design.bars) / 5, len(problem.ground.bars) / 20)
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


def test_a_higher_threshold_never_adds_members():
    outline = [(0, 0), (2, 0), (2, 0.3), (0, 1)]
    ground = truss.grid((2, 1), (20, 10), domain=outline)
    feet = [truss.Pin((0, 0)), truss.Roller((2, 0))]
    design = truss.solve(
        truss.Problem(ground, feet, [truss.LineLoad((0, 0), (2, 0), (0, -1))]), 1e-3
    )
    counts = [len(truss.clean(design, share).bars) for share in (0, 1e-3, 0.004, 0.02, 0.1)]
    assert counts == sorted(counts, reverse=True)
    assert counts[-1] < counts[1] < counts[0]


def test_a_time_limit_or_ctrl_c_keeps_the_design(monkeypatch):
    problem = cantilever((36, 18))
    design = truss.solve(problem)
    hurried = truss.clean(design, time_limit=0)
    assert "ran out of time" in hurried.message
    assert_carries(problem, hurried)

    solved_again = cleaning._solved_again

    def interrupted_after_one(*arguments):
        thinned = solved_again(*arguments)
        signal.raise_signal(signal.SIGINT)
        return thinned

    monkeypatch.setattr(cleaning, "_solved_again", interrupted_after_one)
    stopped = truss.clean(design)
    assert (stopped.status, "was interrupted" in stopped.message) == ("interrupted", True)
    assert len(stopped.bars) < len(hurried.bars)
    assert_carries(problem, stopped)
