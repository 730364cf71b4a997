"""Stand-ins for what is slow to import, so that importing the package stays quick."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any


class Deferred:
    """Behaves as the result of `make`, which is called at the first use."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._made = cache(make)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # copying and inspecting ask for these
            raise AttributeError(name)
        return getattr(self._made(), name)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._made()(*arguments, **options)


av = Deferred(partial(import_module, "av"))
