"""The rule by which a method decides that it has stalled."""

import math


class Patience:
    """Runs out after ``least + growth * gained_at`` steps, where `gained_at` is the last gain's.

    A gain is a fall of an error, which ends at 0, below the fraction `gain` of what it was at
    its last gain. So a method that converges at any polynomial rate goes on, if `growth` suits it.
    """

    def __init__(
        self,
        gain: float,
        growth: float,
        least: float = 0.0,
        gained_at: int = 0,
        error: float = math.inf,
    ) -> None:
        self.gain, self.growth, self.least, self.gained_at = gain, growth, least, gained_at
        self._errors = {"error": error}

    def note(self, steps: int, **errors: float) -> None:
        """Take the `errors` after so many `steps`. A method may watch several, each by its name."""
        for name, error in errors.items():
            if max(error, 0) < self.gain * self._errors.get(name, math.inf):
                self._errors[name], self.gained_at = error, max(self.gained_at, steps)

    def is_out(self, steps: int) -> bool:
        """Tell whether the method should give up."""
        return steps > self.least + self.growth * self.gained_at

    def runs_out(self, error: float, steps: int) -> bool:
        """Do both, for a method that has one error."""
        self.note(steps, error=error)
        return self.is_out(steps)
