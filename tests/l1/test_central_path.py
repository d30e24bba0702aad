import numpy as np
import pytest
from scipy.optimize import linprog

from sparse_sg.linalg.central_path import Point, predict_and_correct


@pytest.mark.parametrize("is_lp", [True, False])
def test_the_steps_solve_a_linear_program_as_highs_does(is_lp):
    rng = np.random.default_rng(0)
    A, c = rng.normal(size=(20, 50)), rng.uniform(1, 2, 50)
    b, point = A @ rng.uniform(size=50), Point(np.ones(50), np.ones(50), np.zeros(20))

    def newton(products):
        x, slacks, y = point
        dual = c - A.T @ y - slacks
        dy = np.linalg.solve(A * (x / slacks) @ A.T, b - A @ (x + (products - x * dual) / slacks))
        ds = dual - A.T @ dy
        return Point((products - x * ds) / slacks, ds, dy)

    for _ in range(8 if is_lp else 12):
        direction = predict_and_correct(point, newton, is_lp=is_lp)
        point = point.moved(direction, *point.step_lengths(direction, is_lp=is_lp))
    assert [c @ point.values, b @ point.free] == pytest.approx([linprog(c, A_eq=A, b_eq=b).fun] * 2)
