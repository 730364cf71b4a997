"""Compiling inner loops."""

from collections.abc import Callable
from functools import partial
from typing import Any

from lhotse_robust.deferred import Deferred


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` without the global lock, cached on disk wherever a cache can be written."""

    def compiled(function: Callable[..., Any]) -> Any:
        import numba

        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # a read-only installation, and no home folder
            return numba.njit(nogil=True, **options)(function)

    return lambda function: Deferred(partial(compiled, function))
