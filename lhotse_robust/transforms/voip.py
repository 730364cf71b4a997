"""A call over the internet, which loses packets."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.channel.celp import require_library
from lhotse_robust.channel.opus import FOR_CALLS, FOR_MUSIC
from lhotse_robust.channel.packets import lost_packets
from lhotse_robust.channel.voip import CODECS, transmit_packets
from lhotse_robust.dsp.randomness import Range, bounds, draw, draw_given, draw_seed
from lhotse_robust.errors import require, require_choice
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance

OPUS_KBPS_RANGE = (6, 256)


@dataclass
class Voip(Distortion):
    """Send each cut through a voice-over-IP call: a codec, lost packets and their concealment.

    Call it on a `CutSet`, or `apply` it. The audio keeps its shape and its timing. Opus, G.729 and
    G.723.1 conceal a lost packet by themselves; for the other codecs, the last pitch periods are
    repeated and faded as in G.711 Appendix I.

    Args:
        codec: "opus", "amr-wb" or "g722", which work at 16 kHz, or "g711", "g726", "g729" or
            "g723.1", which work at 8 kHz. AMR-WB and G.729 need a library of your system.
        loss: The long-run share of packets that are lost, or a (lowest, highest) range. A packet
            holds 20 ms, or 30 ms with G.723.1.
        burst: The mean length of a run of lost packets, or a range.
        kbps: The bit rate in kbit/s, or a range. Opus takes 6 to 256, by default 20, and is
            narrowband up to 12. G.726 takes 16, 24, 32 or 40, by default 32. AMR-WB takes its
            nine rates from 6.6 to 23.85, by default 12.65. The others have one rate each.
        p, seed, output_rate: As in `Telephone`.

    Example:
        >>> calls = lr.Voip("g711", loss=(0.0, 0.1), seed=0)(cuts)
        >>> calls[0].load_audio().shape == cuts[0].load_audio().shape
        True
    """

    codec: str = "opus"
    loss: Range = 0.05
    burst: Range = 2.0
    kbps: Range | None = None

    _margin = 0.4  # for the codec to settle, and for concealment to run its course
    _latest_version = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.codec, CODECS, "codec")
        require_library(self.codec)
        (least, most), (shortest, _) = bounds(self.loss, "loss"), bounds(self.burst, "burst")
        require(shortest >= 1, f"burst={self.burst} is too short. Give 1 or more packets.")
        require(
            least >= 0 and most <= shortest / (shortest + 1),
            f"loss={self.loss} is out of range. Runs of {shortest:g} packets allow a share from 0 "
            f"to {shortest / (shortest + 1):.2f}; for more, give a longer burst.",
        )
        fixed = CODECS[self.codec].all_kbps
        self._kbps = CODECS[self.codec].usual_kbps if self.kbps is None else self.kbps
        low, high = bounds(self._kbps, "kbps")
        self._choices = [kbps for kbps in fixed if low <= kbps <= high]
        require(
            self._choices if fixed else OPUS_KBPS_RANGE[0] <= low <= high <= OPUS_KBPS_RANGE[1],
            f"kbps={self.kbps} is not a bit rate of {self.codec}. Give "
            + (f"one of {sorted(fixed)}." if fixed else "from {} to {}.".format(*OPUS_KBPS_RANGE)),
        )

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        return {
            "codec": self.codec,
            **draw_given(rng, loss=self.loss, burst=self.burst),
            "seed": draw_seed(rng),
            "kbps": float(rng.choice(self._choices)) if self._choices else draw(self._kbps, rng),
            "version": 2 if self.codec == "opus" else 1,
        }

    @staticmethod
    def _working_rate(settings: Settings) -> int:
        return CODECS[settings["codec"]].sampling_rate

    @staticmethod
    def _render(
        block: Block,
        *,
        codec: str,
        kbps: float,
        loss: float,
        burst: float,
        seed: int,
        version: int = 1,
    ) -> np.ndarray:
        """Version 1 ran Opus in its mode for music, at its highest complexity."""
        first = block.position // CODECS[codec].packet_samples
        count = CODECS[codec].count_packets(block.samples.shape[1])
        lost = lost_packets(loss, burst, seed, first, count)
        opus = FOR_MUSIC if version == 1 else FOR_CALLS
        return np.array([transmit_packets(row, codec, kbps, lost, opus) for row in block.samples])
