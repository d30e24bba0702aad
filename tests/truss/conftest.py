import pytest

from sparse_sg.l1.rounds import Rounds
from sparse_sg.l1.settings import L1
from sparse_sg.linalg.settings import LINALG
from sparse_sg.truss.settings import SETTINGS
from sparse_sg.truss.solvers import planning
from sparse_sg.truss.solvers.first_order import FirstOrderSolver


@pytest.fixture
def tune(monkeypatch):
    def change(**values):
        for name, value in values.items():
            (settings,) = (each for each in (SETTINGS, L1, LINALG) if hasattr(each, name))
            monkeypatch.setitem(vars(settings), name, value)

    return change


@pytest.fixture
def coarse_levels(monkeypatch, tune):
    """Make every solve begin on a coarse level, and list the levels of its first-order rounds."""
    tune(coarse_effort=1e9)
    plan, step, take, stepping, levels = planning.plan, FirstOrderSolver.step, Rounds.take, [], []
    monkeypatch.setattr(
        planning, "plan", lambda level, gap, interior: plan(level, gap, interior=False)
    )
    monkeypatch.setattr(
        FirstOrderSolver, "step", lambda self, gap: stepping.append(self._level) or step(self, gap)
    )
    monkeypatch.setattr(Rounds, "take", lambda *given: levels.append(stepping[-1]) or take(*given))
    return levels
