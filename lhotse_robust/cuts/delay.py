"""Removes the delay of a re-recording, lazily."""

from dataclasses import dataclass

import numpy as np
from lhotse.utils import Seconds

from lhotse_robust.cuts.windowed import Span, WindowedTransform
from lhotse_robust.dsp.filters import fit_length


@dataclass(kw_only=True)
class RobustUndelay(WindowedTransform):
    """Shift audio earlier by `delay` samples, filling with zeros where the input runs out."""

    delay: int
    input_length: int
    length: int

    @property
    def output_length(self) -> int:
        return self.length

    def source_window(self, window: Span) -> tuple[Seconds, Seconds]:
        first, last = self._readable(window)
        return first / self.output_rate, (last - first) / self.output_rate

    def render_window(self, samples: np.ndarray, window: Span) -> np.ndarray:
        lead = self._readable(window)[0] - window[0] - self.delay
        shifted = np.pad(samples, ((0, 0), (lead, 0))) if lead >= 0 else samples[:, -lead:]
        return fit_length(shifted, window[1] - window[0])

    def _readable(self, window: Span) -> Span:
        first = min(max(window[0] + self.delay, 0), self.input_length - 1)
        return first, min(max(window[1] + self.delay, first + 1), self.input_length)
