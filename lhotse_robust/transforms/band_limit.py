"""A fixed low-, high- or band-pass channel."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.filters import band_pass_taps, filter_without_delay
from lhotse_robust.dsp.noise import amplitude_of
from lhotse_robust.dsp.randomness import Range, bounds, draw_given
from lhotse_robust.errors import require
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance
from lhotse_robust.transforms.effect import Renderer


@dataclass
class BandLimit(Distortion):
    """Filter out everything below `low_hz` and above `high_hz`, without delaying the audio.

    Call it on a `CutSet`, or `apply` it. The audio keeps its shape. The response is 6 dB down at an
    edge, flat from 50 Hz inside it, and over 90 dB down from 50 Hz outside it.

    Args:
        low_hz: The lower edge of the band in hertz, or a (lowest, highest) range from which each
            cut draws its own. Leave it out for a low-pass filter.
        high_hz: The upper edge, given in the same way. Leave it out for a high-pass filter.
        attenuation_db: Leaves the rest of the spectrum this many decibels down, as a real filter
            does, and not empty. It may be a range too.
        p, seed, output_rate: As in `Telephone`.

    Example:
        >>> narrow = lr.BandLimit(low_hz=300, high_hz=3400)(cuts)
        >>> narrow[0].load_audio().shape == cuts[0].load_audio().shape
        True
    """

    low_hz: Range | None = None
    high_hz: Range | None = None
    attenuation_db: Range | None = None

    _margin = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.low_hz is not None or self.high_hz is not None,
            "BandLimit has no edge frequency to filter at. Give low_hz, high_hz or both.",
        )
        lows = (0.0, 0.0) if self.low_hz is None else bounds(self.low_hz, "low_hz")
        highs = (np.inf, np.inf) if self.high_hz is None else bounds(self.high_hz, "high_hz")
        require(
            lows[0] >= 0 and lows[1] < highs[0],
            f"low_hz={self.low_hz} and high_hz={self.high_hz} leave no band. "
            "Give 0 <= low_hz < high_hz.",
        )
        require(
            self.attenuation_db is None or bounds(self.attenuation_db, "attenuation_db")[0] > 0,
            "attenuation_db is how far the stop band lies below the rest. Give a positive number.",
        )

    @property
    def _renderer(self) -> type[Renderer]:
        return BandLimit if self.attenuation_db is None else LeakyBandLimit

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        require_below_nyquist(bounds(self.high_hz or self.low_hz or 0, "edge")[1], utterance)
        return draw_given(
            rng, low_hz=self.low_hz, high_hz=self.high_hz, attenuation_db=self.attenuation_db
        )

    @staticmethod
    def _render(
        block: Block, *, low_hz: float | None = None, high_hz: float | None = None
    ) -> np.ndarray:
        taps = band_pass_taps(low_hz, high_hz, block.sampling_rate)
        return filter_without_delay(block.samples, taps)


class LeakyBandLimit(Renderer):
    """The same with a stop band that is not empty, which manifests name differently."""

    _margin = BandLimit._margin

    @staticmethod
    def _render(
        block: Block,
        *,
        low_hz: float | None = None,
        high_hz: float | None = None,
        attenuation_db: float,
    ) -> np.ndarray:
        passed = BandLimit._render(block, low_hz=low_hz, high_hz=high_hz)
        return passed + np.float32(amplitude_of(-attenuation_db)) * (block.samples - passed)


def require_below_nyquist(cutoff_hz: float, utterance: Utterance) -> None:
    require(
        cutoff_hz <= utterance.sampling_rate / 2,
        f"Cut {utterance.id}: the cut-off of {cutoff_hz:g} Hz is above its Nyquist frequency of "
        f"{utterance.sampling_rate / 2:g} Hz. Lower the cut-off.",
    )
