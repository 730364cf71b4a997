"""What every kind of outside model provides."""

from pathlib import Path
from typing import Protocol

import numpy as np

from lhotse_robust.dsp.noise import to_int16
from lhotse_robust.errors import require


class Runtime(Protocol):
    """A loaded model. It gets float32 mono audio in ±1, at any rate, and returns the text."""

    def __call__(self, samples: np.ndarray, sampling_rate: int) -> str: ...


def only_file(folder: Path, what: str, *patterns: str, unless: str = "/") -> Path | None:
    """Return the file that matches the first pattern that any does, and refuse a choice of several.

    Files that have `unless` in their names do not count.
    """
    for pattern in patterns:
        if found := sorted(path for path in folder.glob(pattern) if unless not in path.name):
            require(
                len(found) == 1,
                f"{folder} holds more than one {what}: {', '.join(path.name for path in found)}. "
                "Give a folder with one of them.",
            )
            return found[0]
    return None


def unclipped_int16(samples: np.ndarray) -> np.ndarray:
    """Round to 16 bits. Added noise can exceed ±1, and such audio is turned down, not clipped."""
    return to_int16(samples / max(float(np.abs(samples).max(initial=0)), 1))
