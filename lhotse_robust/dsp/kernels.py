"""Compiling inner loops."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lhotse_robust.deferred import Deferred

CACHE_LINE_BYTES = 64


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` without the global lock, cached on disk wherever a cache can be written."""

    def compiled(function: Callable[..., Any]) -> Any:
        import numba

        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # a read-only installation, and no home folder
            return numba.njit(nogil=True, **options)(function)

    return lambda function: Deferred(partial(compiled, function))


def aligned_copy(array: np.ndarray) -> np.ndarray:
    """Copy an array to the start of a cache line. A vector that spans two lines loads slowly."""
    room = np.empty(array.nbytes + CACHE_LINE_BYTES, np.uint8)
    offset = -room.ctypes.data % CACHE_LINE_BYTES
    copy: np.ndarray = np.ndarray(array.shape, array.dtype, room, offset)
    copy[...] = array
    return copy
