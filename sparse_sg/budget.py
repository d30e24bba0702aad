"""The time and memory that a solve in rounds may spend, and the ways in which it ends early."""

import math

from sparse_sg._memory import machine_bytes
from sparse_sg.driver import CutShort, Run
from sparse_sg.result import Floats

# A solve that must stop before it has any design gets this many seconds to find one.
_GRACE = 0.7
_MEMORY_FRACTION = 0.4


class Mechanism(Exception):
    """The loads do work on virtual `displacements` that strain none of the rows."""

    def __init__(self, displacements: Floats) -> None:
        self.displacements = displacements


class Stalled(Exception):
    """The method can make no more progress. The message says why."""


class TooLarge(Exception):
    """A factor does not fit in memory."""


class Budget:
    """A run, and the bytes that a factor may take."""

    def __init__(self, run: Run, memory: float | None = None) -> None:
        self.run = run
        self.memory = _MEMORY_FRACTION * machine_bytes() if memory is None else memory
        self.has_design = False
        self._deadline = math.inf

    def check(self) -> None:
        """Raise `CutShort` if the solve must stop."""
        if (status := self.run.stop_reason()) is not None:
            self._deadline = min(self._deadline, self.run.seconds + _GRACE)
            if self.has_design or self.run.seconds > self._deadline:
                raise CutShort(status)

    @property
    def needs_design(self) -> bool:
        """Whether there is no design yet, and the time for finding one is running out."""
        run = self.run
        return not self.has_design and (run.seconds_left < run.seconds or bool(run.stop_reason()))

    def shared(self, parts: int) -> "Budget":
        """Return the budget of one of several factors that are held at once."""
        return _Share(self, parts)

    def steps(self, most: float) -> int:
        """Return `most`, or the steps that the limit still allows."""
        return int(max(min(most, self.run.steps_left), 0))


class _Share(Budget):
    """A part of another budget's memory, and all of its time."""

    def __init__(self, whole: Budget, parts: int) -> None:
        super().__init__(whole.run, whole.memory / parts)
        self._whole = whole

    def check(self) -> None:
        self._whole.check()
