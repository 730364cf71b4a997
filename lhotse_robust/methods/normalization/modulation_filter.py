"""Filtering each coefficient along time."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.modulation import check_filter, modulation_filter
from lhotse_robust.dsp.streams import FrameStream
from lhotse_robust.features.step import Step


@dataclass
class ModulationFilter(Step):
    """Keeps the modulation frequencies that carry speech. Train and test with the same filter.

    Args:
        kind: "fir", a 21-tap low-pass; "butterworth", a 5th-order one; "rasta"; or "band-pass",
            which is RASTA's high-pass section with the sharper FIR low-pass.
        cutoff_hz: Of the low-pass. RASTA's is fixed.
        pole: Of the high-pass section in "rasta" and "band-pass".
        frame_rate: Frames a second. `compensate` checks it against the front end.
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

    def _apply(self, features: np.ndarray) -> np.ndarray:
        return self._stream().push(features, last=True)
