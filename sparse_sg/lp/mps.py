"""Linear programs from MPS files."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from sparse_sg._checks import floats
from sparse_sg.driver import Callback, Progress
from sparse_sg.lp.mps_reader import parse
from sparse_sg.lp.mps_sections import Model
from sparse_sg.lp.solve import solve
from sparse_sg.result import Floats, Status

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

__all__ = ["solve_mps"]


def solve_mps(
    path: str | os.PathLike[str],
    *,
    method: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    gap: float | None = None,
    max_steps: int | None = None,
    warm_start: OptimizeResult | None = None,
) -> OptimizeResult:
    r"""Solve the linear program in an MPS file, honouring its sense, constant and ranges.

    Parameters
    ----------
    path : path-like
        A file in free or fixed MPS format, plain or gzipped. It may unpack to 1 GiB at most, and a
        line may have 65,536 characters.
    method, tol, time_limit, gap, max_steps
        As for `sparse_sg.linprog`. The time limit does not cover reading.
    callback : callable, optional
        Is given a `sparse_sg.Progress` now and then, and may return True to end the solve.
    warm_start : OptimizeResult, optional
        An earlier result of this function. Variables and rows are matched by their names.

    Returns
    -------
    OptimizeResult
        As from `sparse_sg.linprog`, with `fun` in the file's own sense. In place of the fields
        for each kind of constraint it has the columns' `names`, the `row_names`, and the rows'
        `marginals`. A `certificate` of infeasibility holds its weights in `rows`. `warnings`
        lists the guesses that reading took.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, or its model has integer variables or quadratic
        terms. The message names the line.

    Warns
    -----
    UserWarning
        Where solvers read the file in different ways, and we follow the most likely one.

    Notes
    -----
    Where solvers disagree, we read as follows.

    - ``*`` in column 1 begins a comment. So does ``$`` from the third word on, unless that word
      names a row or a column.
    - PuLP's comment ``*SENSE:Maximize`` gives the sense. ``OBJSENSE`` overrules it, with a warning.
    - Of several ``N`` rows, the first or the one in ``OBJNAME`` is the objective. The others go.
    - A right-hand side for the objective is its negated constant. Under GLPK's header it is the
      constant itself, with a warning.
    - A negative ``UP`` with no lower bound makes that minus infinity, with a warning.
    - A bound on a name that is not in ``COLUMNS`` adds a variable, with a warning unless OR-Tools
      wrote the file.
    - Text after ``ENDATA`` is ignored with a warning, but a further section is an error.

    Examples
    --------
    >>> import tempfile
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
    program, sense, names, row_names, guesses = read(path)
    for guess in guesses:
        warnings.warn(f"{path}: {guess}", stacklevel=2)

    def watch(progress: Progress, x: Floats) -> object:
        fun = sense * float(program.c @ x + program.offset)
        return callback and callback(
            Progress(progress.nit, progress.seconds, fun, stage=progress.stage, x=x)
        )

    x0 = y0 = None
    if warm_start is not None:
        x0 = _by_name(warm_start, "x", "names", names)
        y0 = sense * _by_name(warm_start, "marginals", "row_names", row_names)
    result, outcome = solve(
        program,
        method=method,
        tol=tol,
        gap=gap,
        max_steps=max_steps,
        time_limit=time_limit,
        x0=x0,
        y0=y0,
        watch=watch if callback else None,
    )
    result.update(names=names, row_names=row_names, marginals=None, certificate=None)
    result.warnings = guesses
    if sense < 0:  # What was proven is of the negated objective.
        result.lower_bound = -math.inf
        if claim := result.guarantee:
            result.guarantee = f"{claim} This is of the objective negated."
            result.message = result.message.replace(claim, result.guarantee)
    if result.x is not None:
        result.update(fun=sense * result.fun + 0.0, marginals=sense * outcome.y + 0.0)
    elif outcome.status == Status.unbounded:
        result.certificate = OptimizeResult(x=outcome.x, direction=outcome.ray)
    elif outcome.ray is not None:
        result.certificate = OptimizeResult(rows=outcome.ray)
    return result


def _by_name(earlier: OptimizeResult, field: str, key: str, names: list[str]) -> Floats:
    """Return a vector of an earlier result in the order of `names`, with zeros for new ones."""
    if not isinstance(earlier, Mapping) or key not in earlier:
        raise TypeError("warm_start must be a result of solve_mps")
    if earlier[field] is None:
        raise ValueError("warm_start is a result without a solution")
    known = dict(zip(earlier[key], earlier[field], strict=True))
    return floats(f"warm_start.{field}", [known.get(name, 0.0) for name in names])


def read(path: str | os.PathLike[str]) -> Model:
    """Read an MPS file, or raise a ValueError that names it and its fault."""
    data = Path(path).read_bytes()
    try:
        return parse(data)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
