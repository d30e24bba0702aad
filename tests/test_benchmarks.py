"""The asv suite runs at its smallest size, and the race's audit can fail."""

import importlib
import math
from pathlib import Path

import pytest


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "benchmarks")
    return importlib.import_module


@pytest.mark.parametrize("method", ["polyak", "switching", "mirror-descent", "textbook", "scipy"])
@pytest.mark.parametrize("rows", ["truss", "random"])
def test_steps_run(load, rows, method):
    assert math.isfinite(load("suite.steps").Step().track_scattered(3, rows, method))


def test_solves_run(load):
    solves = load("suite.solves")
    assert solves.Solve().track_size(3) > 0
    assert solves.track_restore_share(3) > 0
    assert solves.track_two_threads(3) > 0


@pytest.mark.parametrize("family", ["local", "two_loads", "jittered", "l_shape", "bridge"])
def test_audit_tells_a_proof_from_none(load, family):
    problem, audit = getattr(load("suite.families"), family)(10), load("audit")
    bars, forces, motion = load("race").solve(problem, "auto", 1e-3, 1e-3, 1)
    assert -1e-7 <= audit.proved_gap(problem, bars, forces, motion) <= 1.001e-3
    motion[0, 0] += abs(motion).max()
    assert audit.proved_gap(problem, bars, forces, motion) > 0.1
