"""The arguments, options and result fields of linprog."""

import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from sparse_sg import linprog

SMALL = {"c": [-1, -2], "A_ub": [[1, 1], [1, 3]], "b_ub": [4, 6]}
TREE_METHODS = ["mirror-descent", "nesterov"]


@pytest.fixture
def medium():
    rng = np.random.default_rng(0)
    A = sp.random_array((80, 120), density=0.1, rng=rng, format="csr")
    b = A @ rng.random(120)
    rows = {"A_ub": A[:60], "b_ub": b[:60], "A_eq": A[60:], "b_eq": b[60:]}
    return {"c": rng.normal(size=120), "bounds": (0, 2), **rows}


def test_arguments_and_fields_are_scipys(medium):
    names = [list(inspect.signature(f).parameters) for f in (linprog, scipy.optimize.linprog)]
    assert names[0] == names[1]
    ours, theirs = linprog(**medium, options={"tol": 1e-9}), scipy.optimize.linprog(**medium)
    assert isinstance(ours, scipy.optimize.OptimizeResult)
    assert {key for key in theirs if not key.startswith("mip")} <= set(ours)
    for field in ("x", "fun", "slack", "con"):
        assert ours[field] == pytest.approx(theirs[field], abs=1e-5)
    for kind in ("ineqlin", "eqlin", "lower", "upper"):
        assert ours[kind].residual == pytest.approx(theirs[kind].residual, abs=1e-5)
        assert ours[kind].marginals == pytest.approx(theirs[kind].marginals, abs=1e-5)
    assert ours.violation == pytest.approx(max(*-ours.slack, *abs(ours.con)), abs=1e-14)


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": None},
        {"bounds": []},
        {"bounds": [(0, 2)]},
        {"bounds": [[0], [2]]},
        {"bounds": [(None, 1), (0, None)]},
        {"bounds": (-1e30, 1e30)},
        {"bounds": (2, 1)},
        {"bounds": (np.inf, None)},
        {"c": [[-1], [-2]], "b_ub": [[4, 6]]},
        {"A_ub": sp.coo_matrix([[1, 1]]), "b_ub": 4},
        {"A_ub": None, "b_ub": None},
        {"A_eq": np.empty((0, 2)), "b_eq": []},
        {"integrality": [0, 0]},
    ],
)
def test_forms_that_scipy_accepts(change):
    ours, theirs = linprog(**SMALL | change), scipy.optimize.linprog(**SMALL | change)
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-4)
    assert (ours.x is None) == (theirs.x is None)
    assert ours.message in repr(ours).replace("\n", "")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": []}, "at least one"),
        ({"c": [1, np.nan]}, r"c\[1\] is NaN"),
        ({"c": [1, 2, 3]}, "A_ub has 2 columns"),
        ({"b_ub": [1]}, "b_ub has 1 entries"),
        ({"b_eq": [1]}, "without A_eq"),
        ({"A_ub": [[1, np.inf], [1, 1]]}, r"A_ub\[0, 1\] is infinite"),
        ({"bounds": [(0, 1)] * 3}, r"shape \(2, 2\)"),
        ({"integrality": 1}, "integrality"),
        ({"method": "highs"}, "is SciPy's"),
        ({"method": "nestrov"}, "Did you mean 'nesterov'"),
        ({"x0": [np.nan, 0]}, r"x0\[0\] is NaN"),
        ({"x0": [1e300, 0]}, "count as infinite"),
        ({"x0": [0]}, "x0 must have 2"),
        ({"options": {"tol": 0}}, "tol must be positive"),
        ({"options": {"maxiter": -1}}, "maxiter"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        linprog(**SMALL | change)


def test_an_unknown_option_warns():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="Did you mean 'maxiter'"):
        assert linprog(**SMALL, options={"max_iter": 1}).success


@pytest.mark.parametrize("method", ["primal-dual", *TREE_METHODS])
def test_limits_and_callbacks_cut_a_solve_short(medium, method):
    seen = []
    results = {
        "step_limit": linprog(**medium, method=method, options={"maxiter": 30}),
        "time_limit": linprog(**medium, method=method, options={"time_limit": 0}),
        "interrupted": linprog(**medium, method=method, callback=lambda s: seen.append(s) or True),
    }
    for reason, result in results.items():
        assert (result.status, result.success, result.reason) == (1, False, reason)
        assert result.fun == pytest.approx(medium["c"] @ result.x)
        assert result.primal_error > 1e-3
    assert results["step_limit"].nit == 30
    assert seen[0].slack == pytest.approx(medium["b_ub"] - medium["A_ub"] @ seen[0].x)


def test_a_tolerance_out_of_reach_stalls(medium, monkeypatch):
    monkeypatch.setattr("sparse_sg.lp.primal_dual._PATIENCE", 1000)
    result = linprog(**medium, options={"tol": 1e-30})
    assert result.status == 4
    assert result.primal_error < 1e-12


def test_warm_starts(medium):
    first = linprog(**medium, options={"tol": 1e-8})
    assert linprog(**medium, options={"warm_start": first}).nit == 0
    changed = medium | {"b_ub": medium["b_ub"] + 1e-5}
    warm, cold = linprog(**changed, options={"warm_start": first}), linprog(**changed)
    assert warm.fun == pytest.approx(cold.fun, rel=1e-5)
    assert warm.nit < cold.nit / 2
    with pytest.raises(ValueError, match="must have 2 entries"):
        linprog(**SMALL, options={"warm_start": first})
    with pytest.raises(ValueError, match="without a solution"):
        linprog(**SMALL, options={"warm_start": linprog([-1])})


def test_solves_repeat_across_threads_and_leave_the_input_alone(medium):
    before = pickle.dumps(medium)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: linprog(**medium), range(4)))
    assert len({pickle.loads(pickle.dumps(result)).x.tobytes() for result in results}) == 1
    assert pickle.dumps(medium) == before


@pytest.mark.parametrize("method", TREE_METHODS)
def test_tree_schemes(method):
    result = linprog(**SMALL, method=method)
    assert (result.status, result.fun) == (0, pytest.approx(-5, abs=0.02))
    assert result.ineqlin.marginals == pytest.approx([-0.5, -0.5], abs=0.02)
    simplex = linprog([1, 2, 3], A_eq=[[1, 1, 1]], b_eq=[1], method=method)
    assert simplex.eqlin.marginals == pytest.approx([1], abs=0.02)
    assert linprog([1, 1], [[1, -1], [-1, 1]], [-1, -1], bounds=(0, 9), method=method).status == 2
    assert linprog([-1, 1], method=method).status == 3
    assert linprog([-1, 1], bounds=(0, 1), method=method, options={"presolve": False}).fun == -1
