"""A GSM call: speech codec, channel coding, fading radio, decoding and concealment."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.channel.gsm import amr
from lhotse_robust.channel.gsm.chain import PAPER_CHANNELS, QUALITY_BAND_EDGES, transmit_speech
from lhotse_robust.channel.gsm.full_rate import FRAME_SAMPLES, SAMPLING_RATE
from lhotse_robust.channel.gsm.radio import ErrorRates, Radio
from lhotse_robust.channel.gsm.traffic import CHANNELS, traffic_channel
from lhotse_robust.channel.libraries import library_for
from lhotse_robust.dsp.randomness import Range, bounds, draw_given, draw_seed
from lhotse_robust.errors import require, require_choice
from lhotse_robust.transforms.applying import last_transform
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance
from lhotse_robust.transforms.seeds import Seed

ErrorLog = dict[tuple[int, int], np.ndarray]  # by frame and channel of the audio

_FIXED_CHANNELS = {"fr": "fs", "hr": "hs"}
_AMR_CHANNELS = {"amr": "afs", "amr-hr": "ahs"}
_PRESETS: dict[str, Range] = {
    **{f"channel{index}": row[0] for index, row in enumerate(PAPER_CHANNELS)},
    **{f"quality{band}": edges for band, edges in enumerate(pairwise(QUALITY_BAND_EDGES))},
}


@dataclass
class Gsm(Distortion):
    """Send each cut through a simulated GSM mobile call: codec, fading radio link and decoder.

    Call it on a `CutSet`, or `apply` it. The call itself runs at 8 kHz, but the audio keeps its
    shape, (channels, samples), and its timing.

    Args:
        codec: "fr" is the full-rate codec, GSM 06.10, on the traffic channel TCH/FS. "hr" is the
            half-rate codec, GSM 06.20, on TCH/HS, and needs the library libgsmhr. "amr" is the
            adaptive multi-rate narrowband codec (AMR-NB) on TCH/AFS, and "amr-hr" is the same codec
            on the half-rate channel TCH/AHS. The last two need the package's `amr` extra.
        ber: The long-run bit error rate before channel decoding, as a fraction, or a
            (lowest, highest) range. With 0, only the codec distorts the speech. The rate in a
            single cut varies widely around this value; `error_rates` measures it.
        kbps: The AMR bit rate in kbit/s. By default it is the highest: 12.2, or 7.95 at half rate.
        speed_kmh: The speed of the phone in km/h, or a range. A faster phone has shorter fades.
        shadowing_db: The standard deviation of the slow fading in decibels, or a range.
        soft_decisions: Whether the channel decoder knows how reliable each received bit is.
        p, seed, output_rate: As in `Telephone`.

    Example:
        >>> mobile = lr.Gsm(codec="fr", ber=0.025, seed=0, output_rate=8000)(cuts)
        >>> mobile[0].sampling_rate
        8000
        >>> lr.Gsm.error_rates(mobile[0]).ber > 0
        True
    """

    codec: str = "fr"
    ber: Range = 0.01
    kbps: float | None = None
    speed_kmh: Range = 50.0
    shadowing_db: Range = 4.0
    soft_decisions: bool = False

    _margin = 0.4  # for the codec to settle, and for concealment to run its course
    _fixed_rate = SAMPLING_RATE

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.codec, [*_FIXED_CHANNELS, *_AMR_CHANNELS], "codec")
        for name, highest in (("ber", 0.45), ("speed_kmh", 1000), ("shadowing_db", 15)):
            low, high = bounds(getattr(self, name), name)
            require(
                low >= 0 and high <= highest,
                f"{name}={getattr(self, name)} is out of range. Give from 0 to {highest}.",
            )
        if self.codec in _FIXED_CHANNELS:
            require(
                self.kbps is None,
                f"The codec {self.codec} has only one bit rate. Leave kbps out, or use codec='amr'.",
            )
            self._channel = _FIXED_CHANNELS[self.codec]
            if self.codec == "hr":
                library_for("hr")  # fail now, not in a data loader
            return
        prefix = _AMR_CHANNELS[self.codec]
        modes = {float(name[4:]): name for name in CHANNELS if name.startswith(prefix)}
        require_choice(self.kbps or max(modes), modes, f"kbps for {self.codec}")
        self._channel = modes[self.kbps or max(modes)]
        amr.open_opencore("amrnb", "w")

    @classmethod
    def preset(
        cls,
        name: str,
        codec: str = "fr",
        *,
        p: float = 1.0,
        seed: Seed = None,
        output_rate: int | None = None,
    ) -> "Gsm":
        """Return a `Gsm` whose bit error rate is chosen by name.

        "channel0" to "channel4" have the rates of the paper on wireless speech: 0, 0.1, 1, 2.5 and
        5%. "quality0" to "quality7" draw each cut's rate from one of GSM's eight quality bands.
        """
        require_choice(name, _PRESETS, "GSM preset")
        return cls(codec, _PRESETS[name], p=p, seed=seed, output_rate=output_rate)

    @staticmethod
    def error_rates(cut: Cut) -> ErrorRates:
        """Return the error rates that a cut distorted by `Gsm` actually met, as fractions.

        The result has the bit error rate before decoding (`ber`), the frame erasure rate (`fer`),
        and the residual bit error rate in the frames that were kept (`rber`).
        """
        index, stored = last_transform(cut, Gsm)
        logging, log = replace(stored), ErrorLog()

        def render(block: Block, channel: str, **radio: Any) -> np.ndarray:
            return _transmit(block, channel, Radio(**radio), log)

        logging.render = render  # type: ignore[assignment]
        transforms = [*cut.recording.transforms[:index], logging]
        recording = fastcopy(cut.recording, transforms=transforms, sampling_rate=stored.output_rate)
        recording.load_audio(cut.channel, cut.start, cut.duration)
        seconds = np.array([cut.start, cut.end]) - stored.cut_start / stored.input_rate
        first, last = np.round(seconds * SAMPLING_RATE) / FRAME_SAMPLES
        errors = [counts for (frame, _), counts in log.items() if first - 1 < frame < last]
        return ErrorRates.of(traffic_channel(stored.settings["channel"]), *np.transpose(errors))

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        return {
            "channel": self._channel,
            **draw_given(
                rng, ber=self.ber, speed_kmh=self.speed_kmh, shadowing_db=self.shadowing_db
            ),
            "soft_decisions": bool(self.soft_decisions),
            "seed": draw_seed(rng),
        }

    @staticmethod
    def _render(
        block: Block,
        *,
        channel: str,
        ber: float,
        speed_kmh: float,
        shadowing_db: float,
        soft_decisions: bool,
        seed: int,
    ) -> np.ndarray:
        return _transmit(block, channel, Radio(ber, seed, speed_kmh, shadowing_db, soft_decisions))


def _transmit(block: Block, channel: str, radio: Radio, log: ErrorLog | None = None) -> np.ndarray:
    first_frame, decoded = block.position // FRAME_SAMPLES, []
    for row, audio in enumerate(block.samples):
        speech, received = transmit_speech(audio, channel, radio, first_frame)
        decoded.append(speech)
        if log is not None:
            errors = np.column_stack([received.bad, received.raw_errors, received.residual_errors])
            for frame, counts in enumerate(errors, start=first_frame):
                log.setdefault((frame, row), counts)
    return np.array(decoded)
