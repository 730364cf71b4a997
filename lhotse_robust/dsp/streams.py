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


class WindowStream:
    """Stream a function for which each output frame needs `context` frames on each side."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], context: int = 0) -> None:
        self.function, self.delay = function, context
        self._held: np.ndarray | None = None
        self._done = 0  # how many of the held frames have come out already

    def push(self, frames: np.ndarray, last: bool) -> np.ndarray:
        held = frames if self._held is None else np.concatenate([self._held, frames])
        ready = len(held) if last else max(len(held) - self.delay, self._done)
        output = self.function(held)[self._done : ready]
        dropped = ready if last else max(ready - self.delay, 0)
        self._held, self._done = held[dropped:], ready - dropped
        return output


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
