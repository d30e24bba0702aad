"""Our methods inside the real ``scipy.optimize.minimize``."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
)

from sparse_sg.interop.scipy import method

CENTER = np.array([2.0, -1.0, 0.5])


def square(x, center=CENTER):
    return (x - center) @ (x - center), 2 * (x - center)


def solve(name="auto", **options):
    return minimize(square, np.zeros(3), jac=True, method=method(name), **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("universal", {}),
        ("accelerated", {"lipschitz": 2}),
        ("shor", {}),
        ("subgradient", {}),
        ("polyak", {"target": 0}),
        ("mirror-descent", {"strong_convexity": 2}),
        ("switching", {}),
        ("switching-general", {}),
    ],
)
def test_each_method_honours_tol(name, options):
    result = solve(name, tol=1e-7, options=options)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status) == (True, 0)
    assert result.fun <= 1e-7
    assert result.nfev >= result.nit > 0


def test_args_reach_the_function_and_a_separate_jac():
    result = minimize(
        lambda x, c: np.abs(x - c).sum(),
        [0, 0],
        args=(3.0,),
        jac=lambda x, c: np.sign(x - c),
        method=pickle.loads(pickle.dumps(method())),
    )
    np.testing.assert_allclose(result.x, 3, atol=1e-4)


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 1), (0, None), (0.25, 0.25)],
        np.array([[0, 1], [0, 1], [-np.inf, np.inf]]),
        [(0, 1)],
        Bounds(0, 1),
        Bounds([0, -5, 1], np.inf),
    ],
)
def test_bounds_agree_with_lbfgsb(bounds):
    ours, theirs = solve(bounds=bounds), minimize(square, np.zeros(3), jac=True, bounds=bounds)
    assert ours.success
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-4)


DISC = {"type": "ineq", "fun": lambda x, r: r - x @ x, "jac": lambda x, r: -2 * x, "args": (1,)}


@pytest.mark.parametrize(
    "constraints",
    [
        DISC,
        {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": np.ones_like},
        LinearConstraint([[1, 1, 0], [0, 1, 1]], [-np.inf, 0], [0.5, 3]),
        LinearConstraint(sp.csr_matrix([[1, 0, 0], [0, 1, 0]]), 0, 1),
        NonlinearConstraint(lambda x: x**2, -np.inf, 0.5, jac=lambda x: np.diag(2 * x)),
        [DISC, LinearConstraint([0, 1, 0], lb=0)],
    ],
)
def test_constraints_agree_with_slsqp(constraints):
    shared = {"constraints": constraints, "bounds": [(-2, 0.9)] * 3}
    ours, theirs = solve(**shared), minimize(square, np.zeros(3), jac=True, **shared)
    assert ours.success
    assert ours.maxcv <= 1e-4
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-3)
    assert ours.lower_bound <= theirs.fun + 1e-6


def test_failures_have_their_codes():
    assert solve(options={"maxiter": 3}).status == 1
    assert solve(constraints=LinearConstraint([1, 1, 1], lb=4), bounds=[(0, 1)]).status == 2
    assert minimize(np.sum, [0.0], jac=np.ones_like, method=method()).status == 3


def test_both_kinds_of_callback():
    points = []
    assert solve(callback=points.append).nit == len(points)
    assert points[0].shape == (3,)

    def stop(intermediate_result):
        assert intermediate_result.fun == square(intermediate_result.x)[0]
        raise StopIteration

    stopped = solve(callback=stop)
    assert (stopped.status, stopped.success, stopped.nit) == (99, False, 1)


def test_a_misspelt_option_warns():
    with pytest.warns(OptimizeWarning, match="Did you mean 'maxiter'"):
        solve(options={"max_iter": 5})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "universal", "constraints": DISC}, "does not take constraints"),
        ({"constraints": {"type": "ineq", "fun": np.sum}}, "needs a jac"),
        ({"constraints": NonlinearConstraint(np.sum, 0, 1)}, "needs a jac"),
        ({"constraints": DISC | {"type": "less"}}, "unknown type"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, "2 columns"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, keep_feasible=True)}, "keep_feasible"),
        ({"bounds": [(0, 1)] * 2}, "x0 has 3 entries"),
        ({"bounds": [(1, 0)] * 3}, "no value"),
        ({"bounds": (0, 1)}, "pairs"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve(**options)


def test_finite_differences_are_refused():
    with pytest.raises(ValueError, match="jac"):
        minimize(lambda x: abs(x).sum(), [1.0], method=method())
