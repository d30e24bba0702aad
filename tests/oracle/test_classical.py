"""The default method on four standard nonsmooth problems, from their standard starts."""

import numpy as np
import pytest

from sparse_sg.oracle import minimize


def maxquad():
    i, j, k = np.arange(1, 11)[:, None], np.arange(1, 11), np.arange(1, 6)[:, None, None]
    upper = np.triu(np.exp(i / j) * np.cos(i * j), 1) * np.sin(k)
    A = upper + upper.transpose(0, 2, 1)
    A += np.eye(10) * (i / 10 * np.abs(np.sin(k)) + np.abs(A).sum(axis=2, keepdims=True))
    b = np.exp(j / k[:, 0]) * np.sin(j * k[:, 0])

    def fun(x):
        values = A @ x @ x - b @ x
        top = values.argmax()
        return values[top], 2 * A[top] @ x - b[top]

    return fun, np.ones(10), -0.8414083


def cb2():
    def fun(x):
        u, v = x
        growth = 2 * np.exp(v - u)
        pieces = [
            (u**2 + v**4, [2 * u, 4 * v**3]),
            ((2 - u) ** 2 + (2 - v) ** 2, [2 * u - 4, 2 * v - 4]),
            (growth, [-growth, growth]),
        ]
        return max(pieces, key=lambda piece: piece[0])

    return fun, np.array([1.0, -0.1]), 1.9522245


def maxq():
    def fun(x):
        top = np.abs(x).argmax()
        return x[top] ** 2, 2 * x * (np.arange(20) == top)

    return fun, np.r_[1:11, -11:-21:-1], 0.0


def goffin():
    def fun(x):
        return 50 * x.max() - x.sum(), 50.0 * (np.arange(50) == x.argmax()) - 1

    return fun, np.arange(1, 51) - 25.5, 0.0


@pytest.mark.parametrize("problem", [maxquad, cb2, maxq, goffin])
def test_default_settings_reach_the_optimum_and_know_it(problem):
    fun, x0, optimum = problem()
    result = minimize(fun, x0, jac=True, tol=1e-4)
    assert result.status == "converged"
    assert -1e-7 <= result.fun - optimum <= 1e-4
    assert result.fun == fun(result.x)[0]
    assert result.nit <= 200_000
