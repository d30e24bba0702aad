"""Linear programs from MPS files. HiGHS parses the file; it takes no part in the solve."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import scipy.sparse as sp

from sparse_sg._checks import floats, matrix, number
from sparse_sg._extras import require
from sparse_sg.driver import Callback, Progress
from sparse_sg.lp.entries import Entries
from sparse_sg.lp.mps_text import decode, tidy
from sparse_sg.lp.program import Program, widened
from sparse_sg.lp.solve import solve
from sparse_sg.result import Floats, Status

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

__all__ = ["solve_mps"]

# Warnings after which the parser goes on with a model that the file's author did not mean.
_GUESSES = re.compile("is not defined|duplicate nonzero|have the same name")


class Model(NamedTuple):
    """A file's program, as a minimisation: its own objective is `sense` times the program's."""

    program: Program
    sense: int
    names: list[str]
    row_names: list[str]


def solve_mps(
    path: str | os.PathLike[str],
    *,
    method: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> OptimizeResult:
    r"""Solve the linear program in an MPS file, honouring its sense, constant and ranges.

    Parameters
    ----------
    path : path-like
        A file in free or fixed MPS format, plain or gzipped. Reading needs the extra ``mps``.
    method, tol, time_limit
        As for `sparse_sg.linprog`. The time limit does not cover reading.
    callback : callable, optional
        Is given a `sparse_sg.Progress` now and then, and may return True to end the solve.

    Returns
    -------
    OptimizeResult
        As from `sparse_sg.linprog`, with `fun` in the file's own sense. In place of the fields
        for each kind of constraint it has the columns' `names`, the `row_names`, and the rows'
        `marginals`. A `certificate` of infeasibility holds its weights in `rows`.

    Raises
    ------
    ValueError
        If the file is damaged, or its model has integer variables or quadratic terms.

    Examples
    --------
    >>> text = "NAME\nROWS\n N cost\n G need\nCOLUMNS\n x cost 3 need 1\nRHS\n r need 2\nENDATA\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "tiny.mps").write_text(text)
    ...     result = solve_mps(Path(folder, "tiny.mps"))
    >>> result.fun, result.names
    (6.0, ['x'])
    """
    from scipy.optimize import OptimizeResult

    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    program, sense, names, row_names = read(path)

    def watch(progress: Progress, x: Floats) -> object:
        fun = sense * float(program.c @ x + program.offset)
        return callback and callback(
            Progress(progress.nit, progress.seconds, fun, stage=progress.stage)
        )

    result, outcome = solve(
        program, method=method, tol=tol, time_limit=time_limit, watch=watch if callback else None
    )
    result.update(names=names, row_names=row_names, marginals=None, certificate=None)
    if result.x is not None:
        result.update(fun=sense * result.fun + 0.0, marginals=sense * outcome.y + 0.0)
    elif outcome.status == Status.unbounded:
        result.certificate = OptimizeResult(x=outcome.x, direction=outcome.ray)
    elif outcome.ray is not None:
        result.certificate = OptimizeResult(rows=outcome.ray)
    return result


def read(path: str | os.PathLike[str]) -> Model:
    """Read an MPS file, or raise a ValueError that names it and its fault."""
    data = Path(path).read_bytes()
    try:
        text, sense = tidy(decode(data))
        return _model(_parse(text), sense)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(text: str) -> Any:
    """Return HiGHS's model of the text."""
    highspy = require("highspy", "mps")
    highs = highspy._core._Highs()  # Its subclass Highs prints a banner as it is made.
    highs.setOptionValue("log_to_console", False)
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, "model.mps"), Path(folder, "log.txt")
        copy.write_text(text, encoding="utf-8")
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("small_matrix_value", 1e-12)
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        # What the parser says before it falls back on the fixed format no longer holds.
        said = log.read_text("utf-8", "replace").rpartition("switching to fixed format")[2]
    failed = status == highspy.HighsStatus.kError
    for complaint in re.findall(r"^(?:WARNING|ERROR): +(.*)", said, re.M):
        if str(copy) not in complaint and (failed or _GUESSES.search(complaint)):
            raise ValueError(complaint.removesuffix(": ignored"))
    if failed:
        raise ValueError("this is not a valid MPS file")
    return highs.getLp()


def _model(lp: Any, sense: int) -> Model:
    names = list(lp.col_names_)
    for name, kind in zip(names, lp.integrality_, strict=False):
        if kind.name != "kContinuous":
            raise ValueError(
                f"only linear programs are solved, and {name} is integer or semi-continuous"
            )
    if not lp.num_col_:
        raise ValueError("the model has no variables")
    A = lp.a_matrix_
    columns = sp.csc_array((A.value_, A.index_, A.start_), shape=(lp.num_row_, lp.num_col_))
    program = Program(
        sense * floats("cost", lp.col_cost_),
        Entries.stack([matrix("matrix", columns)], lp.num_col_),
        *widened(*floats("row limits", [lp.row_lower_, lp.row_upper_], finite=False)),
        *widened(*floats("bounds", [lp.col_lower_, lp.col_upper_], finite=False)),
        sense * number("the objective's constant", lp.offset_),
    )
    return Model(program, sense, names, list(lp.row_names_))
