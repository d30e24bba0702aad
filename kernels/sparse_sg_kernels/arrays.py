"""New arrays inside kernels."""

from typing import Any

import numpy as np

from sparse_sg_kernels.jit import Array, kernel


@kernel
def full(shape: Any, value: float, dtype: Any) -> Array:
    """Return ``np.full``. Numba's own, and its ``np.zeros``, take four times as long to compile."""
    array = np.empty(shape, dtype)
    array[:] = value
    return array
