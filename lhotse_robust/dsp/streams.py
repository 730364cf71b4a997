"""Processing frames as they arrive, with the same result as processing them all at once."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy

from lhotse_robust.dsp.trajectories import repeat_edges

NEGLIGIBLE = 1e-8


class FrameStream(Protocol):
    delay: int  # frames that must follow a frame before it comes out

    def push(self, frames: np.ndarray, last: bool) -> np.ndarray:
        """Take any number of frames, shaped (frames, dims), and return those that are ready.

        `last` ends an utterance. A stream carries any adaptive state into the next utterance.
        """


class MapStream:
    """Stream a function that takes each frame by itself."""

    delay = 0

    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self.function = function

    def push(self, frames: np.ndarray, last: bool) -> np.ndarray:
        return self.function(frames)


class PeakFloorStream:
    """Raise every value to at least `depth` below the utterance's highest so far."""

    delay = 0

    def __init__(self, depth: float) -> None:
        self.depth, self._peak = np.float32(depth), np.float32(-np.inf)

    def push(self, frames: np.ndarray, last: bool) -> np.ndarray:
        peaks = np.maximum.accumulate(np.append(self._peak, frames.max(axis=1)))
        self._peak = np.float32(-np.inf) if last else peaks[-1]
        return np.maximum(frames, peaks[1:, None] - self.depth)


class FilterStream:
    """Stream a recursive or FIR filter, with its output moved `delay` frames earlier.

    It acts as if the first frame had been repeated before the start, and the last after the end.
    """

    def __init__(self, numerator: np.ndarray, denominator: np.ndarray, delay: int) -> None:
        self.coefficients, self.delay = (numerator, denominator), delay
        self._state: np.ndarray | None = None
        self._newest: np.ndarray | None = None
        self._to_skip = delay

    def settle_on(self, frame: np.ndarray) -> None:
        """Act as if this frame, and not the first, had been repeated before the start."""
        self._state = np.outer(scipy.signal.lfilter_zi(*self.coefficients), frame)

    def impulse_response(self) -> np.ndarray:
        """Return the response, with its delay, up to where the rest is lost in rounding."""
        numerator, denominator = self.coefficients
        decay = np.abs(np.roots(denominator)).max(initial=NEGLIGIBLE)
        impulse = np.zeros(len(numerator) + self.delay + int(np.log(NEGLIGIBLE) / np.log(decay)))
        impulse[0] = 1
        return scipy.signal.lfilter(numerator, denominator, impulse)

    def push(self, frames: np.ndarray, last: bool) -> np.ndarray:
        if len(frames):
            self._newest = frames[-1:]
        if last and self._newest is not None:
            frames = np.concatenate([frames, repeat_edges(self._newest, 0, self.delay)[1:]])
        output = frames
        if len(frames):
            if self._state is None:
                self.settle_on(frames[0])
            output, self._state = scipy.signal.lfilter(*self.coefficients, frames, 0, self._state)
        skipped = min(self._to_skip, len(output))
        self._to_skip -= skipped
        if last:
            self._newest, self._to_skip = None, self.delay
        return output[skipped:].astype(np.float32)
