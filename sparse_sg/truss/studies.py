"""Many problems, solved on the threads, processes or machines of an executor."""

import contextlib
import copy
import hashlib
import inspect
import os
import pickle
import uuid
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any
from weakref import WeakKeyDictionary

from sparse_sg import _checks
from sparse_sg.truss.design import Design
from sparse_sg.truss.model.grids import Grid
from sparse_sg.truss.model.ground import GroundStructure
from sparse_sg.truss.model.problem import Problem
from sparse_sg.truss.solving import solve

Outcome = tuple[int, Design | Exception]

# On a worker: the ground structures that it was sent last, by their digest.
_received: dict[bytes, GroundStructure] = {}
_MOST_RECEIVED = 8

_POLL_SECONDS = 0.2


def solve_many(
    problems: Iterable[Problem], executor: Executor, *, workers: int | None = None, **options: Any
) -> Generator[Outcome, None, None]:
    """Solve problems on an executor, and yield each answer as it is ready.

    A grid travels as the arguments that made it, and supports and loads as their nonzero entries.
    Any other ground structure, a fitted grid too, is named by a hash, and sent only when a worker
    reports that it lacks it. Each worker keeps the last eight. Closing the generator cancels the
    solves that have not begun.

    Parameters
    ----------
    problems : iterable of Problem
        It is read only as workers fall free. If it raises an error, that is raised here once the
        problems before it have been answered.
    executor : concurrent.futures.Executor
        Such as a thread pool, a process pool or Dask's ``client.get_executor()``. It is left open.
    workers : int, optional
        How many problems are out at once. The default is the size of the pool or the Dask cluster,
        and for other executors the number of processors here.
    **options
        Passed to `solve`, except `checkpoint`.

    Yields
    ------
    index : int
        The place of the problem in `problems`.
    answer : Design or Exception
        A problem that fails gives its exception, and the others go on. If the executor breaks or
        closes, so does each problem that is left.

    Examples
    --------
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> ground = GroundStructure([(0, 0), (0, 1), (1, 0)], [(0, 2), (1, 2)])
    >>> fixed = [(1, 1), (1, 1), (0, 0)]
    >>> problems = (Problem(ground, fixed, [(0, 0), (0, 0), (0, -load)]) for load in (1, 2))
    >>> with ThreadPoolExecutor(2) as pool:
    ...     designs = dict(solve_many(problems, pool, gap=1e-6))
    >>> round(designs[0].volume, 3), round(designs[1].volume, 3)
    (3.0, 6.0)
    """
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be an Executor, not {type(executor).__name__}")
    if hasattr(executor, "get_executor"):  # A Dask client, whose own futures are of another kind.
        executor = executor.get_executor()
    for name in options:
        _checks.choice("option", name, list(inspect.signature(solve).parameters)[1:])
    if options.get("checkpoint") is not None:
        raise ValueError("checkpoint names the file of one solve, so many cannot share it")
    workers = None if workers is None else _checks.count("workers", workers, least=1)
    return _Study(executor, options).run(enumerate(problems), workers)


@dataclass(frozen=True)
class _Task:
    """What goes to a worker. With a digest, the problem may have left its ground behind."""

    problem: Problem
    options: dict[str, Any]
    digest: bytes | None = None
    # Dask takes equal tasks for one, and would repeat one worker's "I lack it" for another.
    serial: uuid.UUID = field(default_factory=uuid.uuid4)


def _work(task: _Task) -> Design | None:
    """Solve a problem on a worker, or return None to ask for its ground structure."""
    problem = task.problem
    if task.digest is not None:
        ground = problem.ground or _received.get(task.digest)
        if ground is None:
            return None
        _received[task.digest] = ground
        for digest in list(_received)[:-_MOST_RECEIVED]:
            _received.pop(digest, None)
        problem = _on_ground(problem, ground)
    return solve(problem, **task.options)


class _Study:
    """Keeps one problem out for each worker.

    An executor cannot be told which worker to use. But with no task queued, the one that has just
    asked for a ground structure is the one that is free to receive it.
    """

    def __init__(self, executor: Executor, options: dict[str, Any]) -> None:
        self.executor, self.options = executor, options
        self.out: dict[Future[Design | None], tuple[int, Problem]] = {}
        self.finished: SimpleQueue[Future[Design | None]] = SimpleQueue()
        self.digests: WeakKeyDictionary[GroundStructure, bytes] = WeakKeyDictionary()
        self.source_error: Exception | None = None
        self.workers = 1

    def run(
        self, source: "enumerate[Problem]", workers: int | None
    ) -> Generator[Outcome, None, None]:
        try:
            self._top_up(source, workers)
            while self.out:
                outcome = self._next_outcome()
                self._top_up(source, workers)
                yield outcome
        finally:
            for future in self.out:
                future.cancel()
        if self.source_error is not None:
            raise self.source_error

    def _top_up(self, source: "enumerate[Problem]", workers: int | None) -> None:
        if self.source_error is not None:
            return
        with contextlib.suppress(Exception):  # A cluster that cannot be asked keeps its last size.
            self.workers = workers or _size(self.executor)
        room = self.workers - len(self.out)
        try:
            for index, problem in islice(source, max(room, 0)):
                self._send(index, problem, with_ground=False)
        except Exception as error:
            self.source_error = error

    def _next_outcome(self) -> Outcome:
        while True:
            future = self._next_finished()
            index, problem = self.out.pop(future)
            if not future.done():
                return index, BrokenExecutor("the Dask client closed before this answer came")
            try:
                design = future.result()
            except Exception as error:
                return index, error
            if design is not None:
                return index, design
            self._send(index, problem, with_ground=True)

    def _next_finished(self) -> "Future[Design | None]":
        """Wait for a future that is done, or that a closed Dask client will never finish."""
        while not (_has_closed(self.executor) and self.finished.empty()):
            with contextlib.suppress(Empty):
                if (future := self.finished.get(timeout=_POLL_SECONDS)) in self.out:
                    return future
        return next(iter(self.out))

    def _send(self, index: int, problem: Problem, *, with_ground: bool) -> None:
        try:
            future = self.executor.submit(_work, self._task(problem, with_ground))
        except Exception as error:
            future = Future()
            future.set_exception(error)
        self.out[future] = index, problem
        future.add_done_callback(self.finished.put)

    def _task(self, problem: Problem, with_ground: bool) -> _Task:
        if not isinstance(problem, Problem):
            raise TypeError(f"each problem must be a Problem, not {type(problem).__name__}")
        ground = problem.ground
        if isinstance(ground, Grid) or isinstance(self.executor, ThreadPoolExecutor):
            return _Task(problem, self.options)
        if ground not in self.digests:
            self.digests[ground] = hashlib.sha256(pickle.dumps(ground)).digest()
        sent = problem if with_ground else _on_ground(problem, None)
        return _Task(sent, self.options, self.digests[ground])


def _on_ground(problem: Problem, ground: Any) -> Problem:
    twin = copy.copy(problem)
    twin._ground = ground
    return twin


def _has_closed(executor: Executor) -> bool:
    return getattr(getattr(executor, "_client", None), "status", None) == "closed"


def _size(executor: Executor) -> int:
    """Return how many tasks an executor runs at once. None has a public way to tell."""
    if (client := getattr(executor, "_client", None)) and hasattr(client, "nthreads"):
        # An adaptive cluster may have no worker until it has work.
        return max(sum(client.nthreads().values()), 1)
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
