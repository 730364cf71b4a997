"""Refusing cuts that never end, where all of them would be read."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from lhotse.lazy import LazyInfiniteApproximateMultiplexer, LazyRepeater

from lhotse_robust.errors import RobustError

MAX_REPEATS = 100  # of one cut in a generator, whose end cannot be foreseen
COUNTED_IDS = 1000
_WRAPPED = ("data", "iterator", "source", "cuts")  # where lazy manifests keep what they read

Item = TypeVar("Item")


def finite(items: Iterable[Item], name: str = "cuts") -> Iterable[Item]:
    """Return the items, unless they repeat for ever. A generator is refused as it is read."""
    error = RobustError(
        f"The {name} repeat for ever, and all of them must be read. Pass them without repeat() or "
        "infinite_mux(), or give a list of those that you want."
    )
    if _is_endless(items):
        raise error
    return _watched(items, error) if isinstance(items, Iterator) else items


def _is_endless(items: Any) -> bool:
    if isinstance(items, itertools.cycle | LazyInfiniteApproximateMultiplexer):
        return True
    if isinstance(items, LazyRepeater) and items.times is None:
        return True
    fields = getattr(items, "__dict__", {})
    parts = [*fields.get("iterators", ()), *(fields[name] for name in _WRAPPED if name in fields)]
    return (all if fields.get("stop_early") else any)(map(_is_endless, parts))


def _watched(items: Iterator[Item], error: RobustError) -> Iterator[Item]:
    """Only the first ids are counted, so that memory does not grow with the corpus."""
    counts: Counter[str] = Counter()
    for item in items:
        if name := re.sub(r"_repeat\d+", "", str(getattr(item, "id", ""))):
            if name in counts or len(counts) < COUNTED_IDS:
                counts[name] += 1
            if counts[name] > MAX_REPEATS:
                raise error
        yield item
