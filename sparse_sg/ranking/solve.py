"""`pagerank` and its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparse_sg._checks import choice, positive
from sparse_sg.driver import Callback, Run
from sparse_sg.ranking.schemes import Coordinate, Polyak, TreeScheme
from sparse_sg.ranking.surfer import Surfer, distribution
from sparse_sg.result import CUT_SHORT, Result, Status

_SCHEMES: dict[str, type[TreeScheme]] = {
    "auto": Coordinate,
    "coordinate": Coordinate,
    "polyak": Polyak,
}
_MESSAGES = CUT_SHORT | {
    Status.optimal: "The tolerance was reached.",
    Status.stalled: "The error bound has stopped falling. Rounding may hide so small an error.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class PageRankResult(Result):
    """Ranks with a bound on their error. The other attributes are those of `Result`.

    Attributes
    ----------
    x : ndarray
        The ranks, which are non-negative and add up to 1.
    fun : float
        Nesterov's objective ``max(E @ x - x)`` for the Google matrix E. Its least value is 0.
    error_bound : float
        ``abs(x - true_ranks).sum()`` is at most this, under every status.

    Examples
    --------
    >>> pagerank([[0, 1], [0, 0]], tol=1e-9).error_bound <= 1e-9
    True
    """

    error_bound: float


def pagerank(
    adjacency: Any,
    damping: float = 0.85,
    *,
    personalization: ArrayLike | None = None,
    x0: ArrayLike | Result | None = None,
    tol: float = 1e-6,
    method: str = "auto",
    max_steps: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> PageRankResult:
    """Rank the nodes of a graph by sparse steps on the worst row of ``E @ x - x``.

    Parameters
    ----------
    adjacency : array_like or sparse matrix, shape (n, n)
        ``adjacency[i, j]`` is the non-negative weight of the link from i to j.
    damping : float
        The chance of following a link, at least 0 and below 1.
    personalization : array_like, shape (n,), optional
        Weights for where a jump lands, also from a node without links. Equal by default.
    x0 : array_like or PageRankResult, optional
        Ranks to start from, such as those before some links changed.
    tol : float
        The solve ends when the 1-norm of the error is proven to be at most this.
    method : {"auto", "coordinate", "polyak"}
        Each step brings the worst row to zero. ``"polyak"``, Nesterov's scheme, moves along the
        row's subgradient, which touches the links of every node that links to it.
        ``"coordinate"``, which ``"auto"`` chooses, moves only the row's own node, and is faster.
    max_steps, time_limit : optional
        Limits on the steps and the seconds.
    callback : callable, optional
        Gets a `Progress`, whose ``fun`` is the error bound. Returning True ends the solve.

    Returns
    -------
    PageRankResult

    Examples
    --------
    >>> before = pagerank([[0, 1, 1], [0, 0, 1], [1, 0, 0]])
    >>> before.x.round(3).tolist()
    [0.388, 0.215, 0.397]
    >>> pagerank([[0, 1, 0], [0, 0, 1], [1, 0, 0]], x0=before).x.round(3).tolist()
    [0.333, 0.333, 0.333]
    """
    with Run(max_steps, time_limit, callback) as run:
        tol = positive("tol", tol)
        make_scheme = _SCHEMES[choice("method", method, _SCHEMES)]
        surfer = Surfer(adjacency, damping, personalization)
        start = x0.x if isinstance(x0, Result) else x0
        x = surfer.landing if start is None else distribution("x0", start, surfer.size)
        status = Status.stalled
        if surfer.error_bound(np.abs(surfer.residual(x)).sum(), x) > tol:
            scheme = make_scheme(surfer, x, tol)
            status = run.drive(scheme)
            if status in CUT_SHORT:
                scheme.end_epoch()
            x = scheme.best

    residual = surfer.residual(x)
    error_bound = surfer.error_bound(float(np.abs(residual).sum()), x)
    if error_bound <= tol:
        status = Status.optimal
    elif status == Status.optimal:
        status = Status.stalled
    return PageRankResult(
        x=x,
        fun=max(float(residual.max()), 0.0),
        nit=run.nit,
        status=status,
        message=_MESSAGES[status],
        guarantee=f"The ranks are within {error_bound!r} of the true ones, in the 1-norm.",
        lower_bound=0.0,
        seconds=run.seconds,
        error_bound=error_bound,
    )
