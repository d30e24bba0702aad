"""The asv suite runs at its smallest size, and the race's audit can fail."""

import importlib
import math
from pathlib import Path

import pytest


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "benchmarks")
    return importlib.import_module


# Where the smallest size that is tracked would still be slow.
SMALLER = {"log10_m": 3, "log2_nodes": 14}


@pytest.mark.parametrize("module", ["steps", "solves", "backend", "startup", "machine"])
def test_each_benchmark_runs_at_its_smallest_size(load, module):
    tracked = {
        name: item for name, item in vars(load(f"suite.{module}")).items() if "track_" in name
    }
    tracked.pop("track_command_memory", None)  # It has only the million-bar size.
    assert tracked
    for benchmark in tracked.values():
        axes = dict(zip(benchmark.param_names, benchmark.params, strict=True))
        first = {name: SMALLER.get(name, values[0]) for name, values in axes.items()}
        for method in axes.get("method", [None]) if module == "steps" else [None]:
            assert 0 < benchmark(**first | ({"method": method} if method else {})) < math.inf


@pytest.mark.parametrize("family", ["local", "two_loads", "jittered", "l_shape", "bridge"])
def test_audit_tells_a_proof_from_none(load, family):
    problem, audit = getattr(load("suite.families"), family)(10), load("audit")
    bars, forces, motion = load("race").solve(problem, "auto", 1e-3, 1e-3, 1)
    assert -1e-7 <= audit.proved_gap(problem, bars, forces, motion) <= 1.001e-3
    motion[0, 0] += abs(motion).max()
    assert audit.proved_gap(problem, bars, forces, motion) > 0.1
