"""A call recorder that stores MP3."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.channel.mp3 import BIT_RATES, through_mp3
from lhotse_robust.dsp.randomness import Range, bounds
from lhotse_robust.errors import require, require_choice
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance


@dataclass
class Mp3(Distortion):
    """Store each cut as MP3 and read it back, as a call recorder does.

    Call it on a `CutSet`, or `apply` it. The audio keeps its shape and its timing.

    Args:
        kbps: The bit rate of each channel in kbit/s, or a (lowest, highest) range from which each
            cut draws one of MP3's rates.
        rate: The recorder's sampling rate in hertz.
        p, seed, output_rate: As in `Telephone`.

    Example:
        >>> stored = lr.Mp3(kbps=16, seed=0)(cuts)
        >>> stored[0].load_audio().shape == cuts[0].load_audio().shape
        True
    """

    kbps: Range = (16, 32)
    rate: int = 8000

    _margin = 0.2
    _latest_version = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.rate, BIT_RATES, "MP3 sampling rate")
        low, high = bounds(self.kbps, "kbps")
        self._choices = [kbps for kbps in BIT_RATES[self.rate] if low <= kbps <= high]
        require(
            self._choices,
            f"kbps={self.kbps} is not a bit rate of MP3 at {self.rate} Hz. Give one of "
            f"{list(BIT_RATES[self.rate])}.",
        )

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        return {"kbps": int(rng.choice(self._choices)), "rate": int(self.rate), "version": 2}

    @staticmethod
    def _render(block: Block, *, kbps: int, rate: int, version: int = 1) -> np.ndarray:
        return np.array(
            [through_mp3(row, rate, kbps, with_pyav=version == 1) for row in block.samples]
        )
