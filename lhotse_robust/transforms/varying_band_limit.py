"""A low-pass channel whose cut-off changes abruptly."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from lhotse.cut import Cut
from lhotse.cut.data import DataCut

from lhotse_robust.dsp.filters import band_pass_taps, filter_without_delay
from lhotse_robust.dsp.mel import mel_spaced
from lhotse_robust.errors import require
from lhotse_robust.transforms.band_limit import require_below_nyquist
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.distortion import Distortion, Range, bounds, draw, last_transform

DEFAULT_CUTOFFS = 15


@dataclass(kw_only=True)
class RobustVaryingBandLimit(BlockTransform):
    """The audio transform that `VaryingBandLimit` stores in a manifest, with one cut's spans."""

    changes: list[float]  # seconds from the cut's start at which each cut-off begins
    cutoffs_hz: list[float]

    def render(self, samples: np.ndarray, position: int) -> np.ndarray:
        rate, length = self.working_rate, samples.shape[1]
        edges = np.clip(
            np.rint(np.array([*self.changes, 0]) * rate).astype(int) - position, 0, length
        )
        edges[0], edges[-1] = 0, length
        filtered = np.empty_like(samples)
        for span in np.flatnonzero(np.diff(edges)):
            taps = band_pass_taps(None, self.cutoffs_hz[span], rate)
            first, last = edges[span : span + 2]
            start = max(first - len(taps), 0)
            audio = filter_without_delay(samples[:, start : last + len(taps)], taps)
            filtered[:, first:last] = audio[:, first - start : last - start]
        return filtered


@dataclass
class VaryingBandLimit(Distortion):
    """Simulate a channel whose bandwidth changes abruptly during an utterance.

    Each cut is divided into spans of random length, and each span is low-pass filtered at its own
    cut-off. Call it on a `CutSet`. The audio keeps its shape, (channels, samples), and its timing.

    Args:
        cutoffs_hz: The cut-offs to draw from, in hertz. By default there are 15, evenly spaced in
            mel from the Nyquist frequency down to a quarter of it.
        span_seconds: How long a cut-off lasts in seconds, or a (shortest, longest) range.
        p: The probability that a cut is distorted.
        seed: An integer makes the draws repeatable. By default they differ in every call.
        output_rate: The sampling rate of the result in hertz. By default it is the input's.

    Example:
        >>> varying = lr.VaryingBandLimit([2000, 4000], span_seconds=0.2, seed=0)(cuts)
        >>> lr.VaryingBandLimit.spans(varying[0])[:2]
        [(0.0, 0.2, 2000.0), (0.2, 0.4, 4000.0)]
    """

    cutoffs_hz: list[float] | None = None
    span_seconds: Range = (0.3, 1.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            bounds(self.span_seconds, "span_seconds")[0] >= 0.01,
            f"span_seconds={self.span_seconds} is too short. Give at least 0.01.",
        )
        require(
            self.cutoffs_hz is None
            or (np.ndim(self.cutoffs_hz) == 1 and min(self.cutoffs_hz, default=0) > 0),
            f"cutoffs_hz={self.cutoffs_hz} is not valid. Give a list of positive frequencies.",
        )

    @staticmethod
    def spans(cut: Cut) -> list[tuple[float, float, float]]:
        """Return the (start, end, cut-off) of each span that was applied to a distorted cut.

        Times are in seconds from the start of the cut, and cut-offs are in hertz.
        """
        _, stored = last_transform(cut, RobustVaryingBandLimit)
        starts = np.array(stored.changes) + stored.cut_start / stored.input_rate - cut.start
        edges = np.clip([-np.inf, *starts[1:], np.inf], 0, cut.duration).tolist()
        return [span for span in zip(edges, edges[1:], stored.cutoffs_hz) if span[0] < span[1]]

    def _draw_transform(
        self, cut: DataCut, rng: np.random.Generator, **placement: Any
    ) -> BlockTransform:
        nyquist, choices = cut.sampling_rate / 2, self.cutoffs_hz
        if choices is None:
            choices = np.minimum(
                mel_spaced(nyquist, nyquist / 4, DEFAULT_CUTOFFS).round(), nyquist
            ).tolist()
        require_below_nyquist(max(choices), cut)
        changes, cutoffs, time = [], [0.0], 0.0
        while time < cut.duration:
            changes.append(round(time, 4))
            cutoffs.append(float(rng.choice([c for c in choices if c != cutoffs[-1]] or choices)))
            time += draw(self.span_seconds, rng)
        return RobustVaryingBandLimit(changes=changes, cutoffs_hz=cutoffs[1:], **placement)
