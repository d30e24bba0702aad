"""The status comes from the returned arrays, whatever the solver believed."""

import pytest

from sparse_sg import truss
from sparse_sg.budget import Mechanism
from sparse_sg.truss.multilevel import candidates
from sparse_sg.truss.solvers import driver
from sparse_sg.truss.solvers.incumbent import Incumbent
from tests.truss.reference import assert_true_bounds, cantilever


def test_a_stop_during_the_last_pricing_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(candidates, "_PAIRS_PER_BURST", 1000)
    problem = cantilever((16, 8), reach=None)
    design = truss.solve(problem, 1e-2, callback=lambda now: now.lower_bound >= 0.99 * now.fun)
    assert (design.status, design.gap <= 1e-2) == ("interrupted", True)
    assert_true_bounds(problem, design)


def test_the_bound_is_recomputed_and_not_remembered(monkeypatch):
    offer = Incumbent.offer_bound
    monkeypatch.setattr(
        Incumbent, "offer_bound", lambda best, y, lower: offer(best, y, 1.5 * lower)
    )
    problem = cantilever((24, 12))
    design = truss.solve(problem, 1e-3)
    assert design.status == "stalled"
    assert_true_bounds(problem, design)


def test_a_bound_above_the_objective_is_an_error_and_is_not_clamped(monkeypatch):
    recomputed = Incumbent.recomputed_lower
    monkeypatch.setattr(Incumbent, "recomputed_lower", lambda best: 1.001 * recomputed(best))
    with pytest.raises(RuntimeError, match="above the objective"):
        truss.solve(cantilever((4, 2)))


def test_bounds_that_cross_by_a_millionth_are_no_gap_of_zero(monkeypatch):
    recomputed = Incumbent.recomputed_lower
    monkeypatch.setattr(Incumbent, "recomputed_lower", lambda best: 1.000001 * recomputed(best))
    with pytest.raises(RuntimeError, match="above the objective"):
        truss.solve(cantilever((4, 2)))


def test_a_mechanism_that_strains_a_bar_is_no_proof(monkeypatch):
    def run(self, gap):
        raise Mechanism(self._finest.problem.loads)

    monkeypatch.setattr(driver.Driver, "run", run)
    assert truss.solve(cantilever((4, 2))).status == "stalled"
