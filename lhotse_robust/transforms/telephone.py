"""A call over a fixed telephone line."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import Recording
from lhotse.cut import Cut

from lhotse_robust.channel import telephone
from lhotse_robust.channel.telephone import LAWS, SAMPLING_RATE
from lhotse_robust.cuts.mixdown import as_cut, name_with_file, restore_cut
from lhotse_robust.dsp.filters import filter_without_delay, resample
from lhotse_robust.dsp.noise import amplitude_of, coloured_noise
from lhotse_robust.dsp.randomness import Range, bounds, draw_given, draw_seed, keyed_rng
from lhotse_robust.errors import require, require_choice, warn
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance

MAX_RESPONSE_SECONDS = 0.35
_LINE_RANGES = ("tilt_db", "ripple_db", "noise_db", "hum_db")


@dataclass(kw_only=True)
class Telephone(Distortion):
    """Send each cut through a simulated fixed telephone line.

    The line passes 300 to 3400 Hz with a handset's uneven response, adds line noise and mains hum,
    and applies G.711 companding. Call it on a `CutSet`, or `apply` it. The audio keeps its shape,
    (channels, samples), and its timing. Each setting in decibels may be a (lowest, highest) range,
    which is drawn from once for each line.

    Args:
        line: A number picks one fixed line for all cuts, as in the STC-TIMIT corpus. By default
            each cut is a call on a new line, as in NTIMIT.
        tilt_db: The slope of the frequency response, in decibels an octave.
        ripple_db: How far the response strays from that slope, in decibels.
        impulse_response: A measured response to use in place of the tilt and ripple: a file,
            recording or cut of up to 0.35 s. Its delay and overall gain are removed.
        noise_db: The power of white line noise in decibels relative to full scale, or None.
        hum_db: The power of mains hum in decibels relative to full scale, or None.
        mains_hz: The frequency of the hum in hertz.
        law: The G.711 companding law, "mu" or "a", or None for no companding.
        p: The probability that a cut is distorted.
        seed: An integer makes the draws repeatable. By default they differ in every call, as they
            do with "trng", "randomized" or a generator of Python, NumPy or torch.
        output_rate: The sampling rate of the result in hertz. By default it is the input's.

    Example:
        >>> calls = lr.Telephone(line=1, seed=0)(cuts)
        >>> calls[0].id == cuts[0].id, calls[0].load_audio().shape == cuts[0].load_audio().shape
        (True, True)
    """

    line: int | None = None
    tilt_db: Range = (0.0, 3.0)
    ripple_db: Range = (0.5, 2.0)
    impulse_response: str | Path | Recording | Cut | None = None
    noise_db: Range | None = (-78.0, -66.0)
    hum_db: Range | None = (-80.0, -66.0)
    mains_hz: float = 60.0
    law: str | None = "mu"

    _margin = 0.4
    _fixed_rate = SAMPLING_RATE

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.law, [*LAWS, None], "law")
        bounds(self.tilt_db, "tilt_db")
        bounds(self.ripple_db, "ripple_db")
        require(np.isscalar(self.mains_hz), "Give mains_hz as one frequency, such as 50 or 60.")
        for name in ("noise_db", "hum_db"):
            require(
                getattr(self, name) is None or bounds(getattr(self, name), name)[1] <= 0,
                f"{name} is a level relative to full scale. Give a negative one, such as -70.",
            )
        self._response = (
            None if self.impulse_response is None else _checked(as_cut(self.impulse_response))
        )

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        line = rng if self.line is None else keyed_rng("line", self.line)
        return {
            "ripple_seed": draw_seed(line),
            **draw_given(line, **{name: getattr(self, name) for name in _LINE_RANGES}),
            "mains_hz": float(self.mains_hz),
            "law": self.law,
            "impulse_response": self._response,
            "seed": draw_seed(rng),
        }

    @staticmethod
    def _render(
        block: Block,
        *,
        tilt_db: float,
        ripple_db: float,
        ripple_seed: int,
        mains_hz: float,
        seed: int,
        noise_db: float | None = None,
        hum_db: float | None = None,
        law: str | None = None,
        impulse_response: dict[str, Any] | None = None,  # the manifest of a cut
    ) -> np.ndarray:
        if impulse_response is None:
            taps = telephone.line_taps(tilt_db, ripple_db, keyed_rng(ripple_seed))
            audio = filter_without_delay(block.samples, taps)
        else:
            cut = restore_cut(impulse_response)
            response = resample(cut.load_audio()[:1], cut.sampling_rate, SAMPLING_RATE)[0]
            taps, delay = telephone.measured_taps(response)
            audio = filter_without_delay(block.samples, taps, delay=delay)
        length = audio.shape[1]
        if noise_db is not None:
            noise = coloured_noise("white", length, SAMPLING_RATE, keyed_rng(seed, block.position))
            audio = audio + amplitude_of(noise_db) * noise
        if hum_db is not None:
            hum = telephone.hum(mains_hz, block.position + seed % SAMPLING_RATE, length)
            audio = audio + amplitude_of(hum_db) * hum
        return telephone.compand(audio, law) if law else audio.astype(np.float32)


def _checked(cut: Cut) -> dict[str, Any]:
    """Return the manifest of an impulse response, after checking its length and level."""
    require(
        0.001 <= cut.duration <= MAX_RESPONSE_SECONDS
        and 0 < np.abs(cut.load_audio()[0]).max() < np.inf,
        f"The impulse response {name_with_file(cut)} is silent, or is not from 1 ms to "
        f"{MAX_RESPONSE_SECONDS} s long. Trim or replace it.",
    )
    if cut.num_channels > 1:
        warn(f"Only the first channel of {name_with_file(cut)} is used.")
    return cut.to_dict()
