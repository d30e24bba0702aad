"""The one loop behind every solver: limits, Ctrl-C, callbacks and progress."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

from sparse_sg._checks import count, non_negative
from sparse_sg.result import Status

logger = logging.getLogger("sparse_sg")

_BURST_SECONDS = 0.05
_BURST_GROWTH = 4


@dataclass(frozen=True)
class Progress:
    """What a callback is told while a solve runs. A callback that returns True ends the solve.

    Attributes
    ----------
    nit : int
        The steps so far.
    seconds : float
        The time so far.
    fun : float
        The best objective so far, or ``inf``.
    lower_bound : float
        The best proven bound so far, or ``-inf``.
    stage : str
        What the solver is doing, where it has stages.

    Examples
    --------
    >>> Progress(nit=10, seconds=0.5, fun=4.0, lower_bound=3.0).gap
    0.25
    """

    nit: int
    seconds: float
    fun: float
    lower_bound: float = -math.inf
    stage: str = ""

    @property
    def gap(self) -> float:
        """The distance between the bounds over the size of `fun`, or ``inf`` without both."""
        distance = self.fun - self.lower_bound
        if distance == 0:
            return 0.0
        return distance / abs(self.fun) if math.isfinite(distance) and self.fun else math.inf


Callback = Callable[[Progress], object]


class Scheme(Protocol):
    """A resumable method. Its iterates must not depend on how its steps are split into bursts."""

    def advance(self, steps: int) -> tuple[int, Status | None]:
        """Take at most `steps` steps. Return how many, and a status if the method has ended."""

    def bounds(self) -> tuple[float, float]:
        """Return the best objective and the best lower bound so far, cheaply."""


class Run:
    """The clock, the step budget and the stop requests of one solve.

    Inside its ``with`` block the first Ctrl-C asks the solve to stop, and the second raises.
    """

    def __init__(
        self,
        max_steps: int | None = None,
        time_limit: float | None = None,
        callback: Callback | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        self.nit = 0
        self._max_steps = math.inf if max_steps is None else count("max_steps", max_steps)
        self._time_limit = (
            math.inf if time_limit is None else non_negative("time_limit", time_limit, finite=False)
        )
        self._callback = callback
        self._start = time.perf_counter()
        self._burst = 1
        self._interrupted = False
        self._owns_signal = False

    def __enter__(self) -> Self:
        # A host program's own handler is left in place.
        self._owns_signal = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._owns_signal:
            signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._owns_signal:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _on_interrupt(self, *signal_and_frame: object) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True

    @property
    def seconds(self) -> float:
        """The time since the run was made."""
        return time.perf_counter() - self._start

    @property
    def steps_left(self) -> float:
        """The steps that the limit still allows, or ``inf``."""
        return self._max_steps - self.nit

    def stop_reason(self) -> Status | None:
        """Return why the solve must stop now, if it must."""
        if self._interrupted:
            return Status.interrupted
        if self.nit >= self._max_steps:
            return Status.step_limit
        if self.seconds >= self._time_limit:
            return Status.time_limit
        return None

    def report(self, fun: float, lower_bound: float = -math.inf, stage: str = "") -> None:
        """Tell the callback and the log how far the solve is."""
        progress = Progress(self.nit, self.seconds, float(fun), float(lower_bound), stage)
        logger.debug("%s", progress)
        if self._callback is not None:
            try:
                if self._callback(progress):
                    self._interrupted = True
            except (KeyboardInterrupt, StopIteration):
                self._interrupted = True

    def drive(self, scheme: Scheme, stage: str = "") -> Status:
        """Advance `scheme` in bursts of about 50 ms, until it ends or the run must stop."""
        self._burst = 1
        while (status := self.stop_reason()) is None:
            status = self._advance(scheme)
            self.report(*scheme.bounds(), stage)
            if status is not None:
                break
        return status

    def _advance(self, scheme: Scheme) -> Status | None:
        start = time.perf_counter()
        try:
            taken, status = scheme.advance(int(min(self._burst, self.steps_left)))
        except KeyboardInterrupt:  # From a host's handler, or from a second Ctrl-C.
            self._interrupted = True
            return Status.interrupted
        self.nit += taken
        fitting = taken * _BURST_SECONDS / max(time.perf_counter() - start, 1e-9)
        self._burst = max(1, int(min(fitting, _BURST_GROWTH * self._burst)))
        return status
