"""Random draws: ranges that settings are drawn from, and generators that repeat."""

import hashlib
import math
import numbers
from collections.abc import Sequence

import numpy as np

from lhotse_robust.errors import require

Range = float | tuple[float, float]
"""A value, or the bounds of a uniform draw made for each cut."""


def bounds(value: Range, name: str) -> tuple[float, float]:
    """Check a number or a (lowest, highest) pair, and return its lowest and highest value."""
    pair = tuple(value) if isinstance(value, Sequence) else (value, value)
    require(
        len(pair) == 2
        and all(isinstance(edge, numbers.Real) and math.isfinite(edge) for edge in pair)
        and pair[0] <= pair[1],
        f"{name}={value!r} is not valid. Give a finite number or a (lowest, highest) pair.",
    )
    return float(pair[0]), float(pair[1])


def draw(value: Range, rng: np.random.Generator) -> float:
    return float(rng.uniform(*(value if isinstance(value, Sequence) else (value, value))))


def draw_given(rng: np.random.Generator, **ranges: Range | None) -> dict[str, float]:
    """Draw in order from each range that is not None."""
    return {name: draw(value, rng) for name, value in ranges.items() if value is not None}


def draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**48))  # exact as a JSON number in any language


def keyed_rng(*keys: object) -> np.random.Generator:
    """Return a random generator that depends only on the keys, and is the same in any process."""
    digest = hashlib.sha256("\0".join(map(str, keys)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))
