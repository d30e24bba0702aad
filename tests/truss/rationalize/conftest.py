import pytest

from sparse_sg.truss.rationalize.settings import SETTINGS


@pytest.fixture
def brief(monkeypatch):
    """A search of few tries, for tests of what holds however light the truss is."""
    fields = vars(SETTINGS)
    monkeypatch.setitem(fields, "stage_work", tuple(work / 30 for work in SETTINGS.stage_work))
    monkeypatch.setitem(fields, "stage_steps", SETTINGS.stage_steps // 3)
    monkeypatch.setitem(fields, "stage_analyses", SETTINGS.stage_analyses // 30)
    monkeypatch.setitem(fields, "sizing_work", SETTINGS.sizing_work / 30)
    monkeypatch.setitem(fields, "sizing_steps", SETTINGS.sizing_steps // 15)
