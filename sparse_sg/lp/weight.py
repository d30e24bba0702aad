"""The primal weight, which shares the step between the primal and the dual variables."""

_MOVEMENT_GAIN = 0.6
_ERROR_GAIN = 0.2
_LARGEST_IMBALANCE = 20.0
_LARGEST_CHANGE = 1e3
_FARTHEST = 1e20


class Weight:
    """The root of the dual step over the primal step. A larger `value` favours feasibility."""

    def __init__(self, costs: float, limits: float) -> None:
        self.value = self._first = costs / limits if costs and limits else 1.0

    def update(self, x_distance: float, y_distance: float, primal: float, dual: float) -> None:
        """Follow the ratio of dual to primal movement, and lean towards the larger error.

        Where one side has not moved the ratio says nothing, and the errors alone decide.
        """
        if x_distance and y_distance:
            change = (y_distance / x_distance / self.value) ** _MOVEMENT_GAIN
            change *= _limited((primal + 1e-12) / (dual + 1e-12), _LARGEST_IMBALANCE) ** _ERROR_GAIN
        else:
            change = 10.0 if primal > dual else 0.1
        value = self.value * _limited(change, _LARGEST_CHANGE)
        self.value = self._first * _limited(value / self._first, _FARTHEST)


def _limited(ratio: float, limit: float) -> float:
    return min(max(ratio, 1 / limit), limit)
