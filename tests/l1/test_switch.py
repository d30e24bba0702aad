"""The preconditioned schemes switch as Algorithm 3 does, whichever call leads to them."""

import copy

import numpy as np
import pytest

from sparse_sg import minimize_l1, mirror_descent, truss
from sparse_sg.l1.switch import Switch
from sparse_sg.linalg.settings import LINALG
from sparse_sg.truss.linalg import effort
from tests.l1.problems import cantilever


@pytest.fixture
def steps(monkeypatch):
    """List each step: the norm, the point before it, the limit of the test, and its kind."""
    taken, allow, step, limits = [], Switch.allow, Switch.step, []

    def allowing(self, limit):
        limits.append(limit)
        allow(self, limit)

    def stepping(self, load_step):
        before = self._norm.vectors(self.field)
        is_productive = step(self, load_step)
        taken.append((copy.copy(self._norm), before, limits[-1], is_productive))
        return is_productive

    monkeypatch.setattr(Switch, "allow", allowing)
    monkeypatch.setattr(Switch, "step", stepping)
    return taken


def assert_switches(steps, largest_ratio):
    """Each productive step starts within eps, by the true ratios, and the test has failed too."""
    excess = np.array([largest_ratio(norm, point) - limit for norm, point, limit, _ in steps])
    is_productive = np.array([step[3] for step in steps])
    assert is_productive.sum() > 20
    assert excess[is_productive].max() <= 1e-3  # The steps may be in single precision.
    assert excess[~is_productive].max() > 1e-2


@pytest.mark.parametrize("method", ["mirror-descent", "nesterov"])
@pytest.mark.parametrize("law", [{}, {"self_weight": 0.1}, {"modulus": 1, "compliance": 1}])
def test_on_a_truss(law, method, steps, monkeypatch):
    monkeypatch.setattr(effort, "prefers_factor", lambda size, accurate: False)
    wall, loads = truss.Pin(truss.Segment((0, 0), (0, 1))), [truss.PointLoad((2, 0), (0, -1))]
    problem = truss.Problem(truss.grid((2, 1), (24, 12)), [wall], loads, **law)
    assert truss.solve(problem, 3e-2, method).status == "optimal"

    def largest_ratio(norm, y):  # With weight, each bar's constraint is over its own strain limit.
        limits = norm.operator.per_row(norm.strain_limits * np.ones_like(norm.weights))
        return 1 + ((norm.problem.ratios(y, norm.geometry.bars) - 1) / limits).max()

    assert_switches(steps, largest_ratio)


@pytest.mark.parametrize("method", ["mirror-descent", "nesterov"])
def test_on_a_bare_matrix(method, steps, monkeypatch):
    monkeypatch.setitem(vars(LINALG), "factor_work", (0, 0))
    assert minimize_l1(*cantilever((24, 12)), gap=3e-2, method=method).status == "optimal"

    def largest_ratio(norm, y):
        return (np.abs(norm.operator.matrix @ y.ravel()) / norm.operator.per_row(norm.costs)).max()

    assert_switches(steps, largest_ratio)


def test_under_a_callers_preconditioner(steps):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(40, 4)), rng.uniform(-0.1, 1, 40) + 0.1
    options = {"tol": 0.3, "x0": np.full(4, 5.0), "preconditioner": np.linalg.inv(A.T @ A)}
    assert mirror_descent(-rng.random(40) @ A, A, b, **options).success
    assert_switches(steps, lambda norm, x: (A @ x.ravel()[:-1] - b).max())


def test_every_multiplier_moves_the_point_by_its_true_step(monkeypatch):
    """So the multipliers balance the productive steps, but for the way that the point has come."""
    step, checked = Switch.step, []

    def stepping(self, load_step):
        def whole():  # The point, once the sparse steps have made the rest of their move.
            rest = self._norm.accurate_response(self._pending.copy())
            return self.field - self._sparse_model.move(self._pending) + rest

        before, forces = whole(), self.forces.copy()
        is_productive = step(self, load_step)
        operator, move = self._norm.operator, whole() - before - (load_step if is_productive else 0)
        loads = operator.field(operator.resultants(operator.per_row(self.forces - forces)))
        assert move == pytest.approx(
            -self._norm.accurate_response(loads), abs=1e-8 * abs(before).max()
        )
        checked.append(self._pending.any())
        return is_productive

    monkeypatch.setattr(Switch, "step", stepping)
    minimize_l1(*cantilever((24, 12)), gap=3e-2, method="mirror-descent")
    assert any(checked)
