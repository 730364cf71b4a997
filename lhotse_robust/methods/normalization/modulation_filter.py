"""Filtering each coefficient along time."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from lhotse_robust.dsp.modulation import FIR_ORDER, check_filter, modulation_filter
from lhotse_robust.dsp.streams import FilterStream
from lhotse_robust.errors import CannotStream, require, require_choice
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import StreamModule, TimeFilter
from lhotse_robust.features.step import Step
from lhotse_robust.methods.normalization.modules import FromMeanModule


@dataclass
class ModulationFilter(Step):
    """Filter each coefficient along time, to keep only the rates of change that carry speech.

    A low-pass filter removes fast fluctuations, such as those from bit errors, and a high-pass
    section removes a fixed channel. Features keep their shape, (frames, dims), and their timing.
    Use the same filter in training and in testing.

    Args:
        kind: "fir" is a linear-phase low-pass filter, and "butterworth" a 5th-order one. "rasta" is the
            RASTA band-pass filter. "band-pass" joins RASTA's high-pass section to the sharper FIR
            low-pass filter.
        cutoff_hz: The cut-off of the low-pass section in hertz. "rasta" ignores it.
        pole: The pole of the high-pass section in "rasta" and "band-pass". The nearer it is to 1,
            the slower the changes that pass.
        frame_rate: The number of frames a second. `compensate` checks it against the front end.
        order: The even order of "fir" and "band-pass", which have one more tap than that.
        start: What the filter takes to have come before the utterance: its "first" frame or its
            "mean". The mean suits a high-pass section on short utterances, but cannot stream.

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
    order: int = FIR_ORDER
    start: str = "first"

    def __post_init__(self) -> None:
        check_filter(self.kind, self.cutoff_hz, self.pole, self.frame_rate)
        require(
            self.order == FIR_ORDER or self.kind in ("fir", "band-pass"),
            f"The order of {self.kind!r} is fixed. Leave it out.",
        )
        require(
            isinstance(self.order, Integral) and self.order in range(2, 1001, 2),
            "Give the order as an even whole number from 2 to 1000.",
        )
        require_choice(self.start, ("first", "mean"), "start")

    def _signature(self) -> str:
        settings = f"{self.kind}, {self.cutoff_hz:g} Hz, pole {self.pole:g}"
        if (self.order, self.start) != (FIR_ORDER, "first"):  # stored signatures lack the defaults
            settings += f", order {self.order}, start {self.start}"
        return f"ModulationFilter({settings})"

    def _filter(self) -> FilterStream:
        return modulation_filter(self.kind, self.cutoff_hz, self.pole, self.frame_rate, self.order)

    def _time_filter(self) -> TimeFilter:
        design = self._filter()
        return TimeFilter(design.impulse_response()[None, ::-1], design.delay, carries_state=True)

    def _stream(self) -> StreamModule:
        if self.start == "mean":
            raise CannotStream(
                'A ModulationFilter that starts from the mean cannot stream. Give it start="first".'
            )
        return self._time_filter()

    def _module(self) -> StepModule:
        return FromMeanModule(self._time_filter()) if self.start == "mean" else self._stream()

    def _apply(self, features: np.ndarray) -> np.ndarray:
        stream = self._filter()
        if self.start == "mean":
            stream.settle_on(features.mean(axis=0))
        return stream.push(features, last=True)
