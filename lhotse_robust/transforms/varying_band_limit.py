"""A low-pass channel whose cut-off changes abruptly."""

from dataclasses import dataclass

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.dsp.filters import band_pass_taps, filter_without_delay
from lhotse_robust.dsp.mel import mel_spaced
from lhotse_robust.dsp.randomness import Range, bounds, draw
from lhotse_robust.errors import require
from lhotse_robust.transforms.applying import last_transform
from lhotse_robust.transforms.band_limit import require_below_nyquist
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance

DEFAULT_CUTOFFS = 15


@dataclass
class VaryingBandLimit(Distortion):
    """Simulate a channel whose bandwidth changes abruptly during an utterance.

    Each cut is divided into spans of random length, and each span is low-pass filtered at its own
    cut-off. Call it on a `CutSet`, or `apply` it. The audio keeps its shape and its timing.

    Args:
        cutoffs_hz: The cut-offs to draw from, in hertz. By default there are 15, evenly spaced in
            mel from the Nyquist frequency down to a quarter of it.
        span_seconds: How long a cut-off lasts in seconds, or a (shortest, longest) range.
        p, seed, output_rate: As in `Telephone`.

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
        _, stored = last_transform(cut, VaryingBandLimit)
        changes, cutoffs_hz = stored.settings["changes"], stored.settings["cutoffs_hz"]
        starts = np.array(changes) + stored.cut_start / stored.input_rate - cut.start
        edges = np.clip([-np.inf, *starts[1:], np.inf], 0, cut.duration).tolist()
        return [span for span in zip(edges, edges[1:], cutoffs_hz) if span[0] < span[1]]

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        nyquist, choices = utterance.sampling_rate / 2, self.cutoffs_hz
        if choices is None:
            spaced = mel_spaced(nyquist, nyquist / 4, DEFAULT_CUTOFFS)
            choices = np.minimum(spaced.round(), nyquist).tolist()
        require_below_nyquist(max(choices), utterance)
        changes, cutoffs, time = [], [0.0], 0.0
        while time < utterance.duration:
            changes.append(round(time, 4))
            cutoffs.append(float(rng.choice([c for c in choices if c != cutoffs[-1]] or choices)))
            time += draw(self.span_seconds, rng)
        return {"changes": changes, "cutoffs_hz": cutoffs[1:]}

    @staticmethod
    def _render(block: Block, *, changes: list[float], cutoffs_hz: list[float]) -> np.ndarray:
        """Each cut-off begins so many seconds into the utterance as `changes` says."""
        rate, length = block.sampling_rate, block.samples.shape[1]
        starts = np.rint(np.array([*changes, 0]) * rate).astype(int)
        edges = np.clip(starts - block.position, 0, length)
        edges[0], edges[-1] = 0, length
        filtered = np.empty_like(block.samples)
        for span in np.flatnonzero(np.diff(edges)):
            taps = band_pass_taps(None, cutoffs_hz[span], rate)
            first, last = edges[span : span + 2]
            start = max(first - len(taps), 0)
            audio = filter_without_delay(block.samples[:, start : last + len(taps)], taps)
            filtered[:, first:last] = audio[:, first - start : last - start]
        return filtered
