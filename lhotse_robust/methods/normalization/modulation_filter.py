"""Filtering each coefficient along time."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.modulation import check_filter, modulation_filter
from lhotse_robust.dsp.streams import FrameStream
from lhotse_robust.features.padded import StepModule, TimeFilter
from lhotse_robust.features.step import Step


@dataclass
class ModulationFilter(Step):
    """Filter each coefficient along time, to keep only the rates of change that carry speech.

    A low-pass filter removes fast fluctuations, such as those from bit errors, and a high-pass
    section removes a fixed channel. Features keep their shape, (frames, dims), and their timing.
    Use the same filter in training and in testing.

    Args:
        kind: "fir" is a 21-tap low-pass filter, and "butterworth" a 5th-order one. "rasta" is the
            RASTA band-pass filter. "band-pass" joins RASTA's high-pass section to the sharper FIR
            low-pass filter.
        cutoff_hz: The cut-off of the low-pass section in hertz. "rasta" ignores it.
        pole: The pole of the high-pass section in "rasta" and "band-pass". The nearer it is to 1,
            the slower the changes that pass.
        frame_rate: The number of frames a second. `compensate` checks it against the front end.

    Example:
        >>> constant = np.full((100, 13), 5.0)
        >>> filtered = lr.ModulationFilter("rasta")(constant)
        >>> filtered.shape, np.allclose(filtered, 0, atol=1e-4)
        ((100, 13), True)
    """

    kind: str = "fir"
    cutoff_hz: float = 12.0
    pole: float = 0.98
    frame_rate: float = 100.0

    def __post_init__(self) -> None:
        check_filter(self.kind, self.cutoff_hz, self.pole, self.frame_rate)

    def _signature(self) -> str:
        return f"ModulationFilter({self.kind}, {self.cutoff_hz:g} Hz, pole {self.pole:g})"

    def _stream(self) -> FrameStream:
        return modulation_filter(self.kind, self.cutoff_hz, self.pole, self.frame_rate)

    def _module(self) -> StepModule:
        stream = modulation_filter(self.kind, self.cutoff_hz, self.pole, self.frame_rate)
        return TimeFilter(stream.impulse_response()[None, ::-1], stream.delay)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        return self._stream().push(features, last=True)
