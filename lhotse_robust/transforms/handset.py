"""What a present-day handset does to speech before the codec."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.channel.handset import (
    MAX_HOLD_SECONDS,
    OFFSET_BINS,
    SILENT_DB,
    SpeechAndNoiseLevels,
    control_gains,
    gated,
    levels_of,
    open_frames,
    suppression_gains,
)
from lhotse_robust.dsp.noise import power_of_decibels
from lhotse_robust.dsp.randomness import Range, bounds, draw_given, draw_seed
from lhotse_robust.dsp.stft import audio_from, power_of, spectra_of
from lhotse_robust.errors import require
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance
from lhotse_robust.transforms.levelled import Levelled, LevelsDb, render_channels

MAX_GAIN_DB = 30
_LIMITS = {
    "suppression_db": (0, 60),
    "gate_db": (-80, 0),
    "hold": (0, MAX_HOLD_SECONDS),
    "comfort_db": (-60, 20),
    "level_db": (-60, 0),
}


@dataclass(kw_only=True)
class Handset(Distortion, Levelled):
    """Suppress each cut's noise, silence its pauses and control its level, as a mobile phone does.

    Call it on a `CutSet`, or `apply` it. The audio keeps its shape its band and its timing. Put
    `AddNoise` before it, and a codec or `Mp3` after it. Each setting may be a (lowest, highest)
    range, which is drawn from once for each cut.

    Args:
        suppression_db: How far steady noise is turned down, in decibels.
        gate_db: Sound that is this far below the cut's speech is not sent, as with a noise gate or
            discontinuous transmission. With None, all is sent.
        hold: For how many seconds the gate stays open after speech, up to 0.7.
        comfort_db: The level of the comfort noise that fills the gaps, relative to the noise that
            is left in the speech. Networks use 0. With None, the gaps are digital silence.
        level_db: The level to which gain control brings the speech, in decibels relative to full
            scale, with a gain of 30 dB at most. Peaks beyond full scale are clipped. With None,
            the level stays.
        p, seed, output_rate: As in `Telephone`.

    Example:
        >>> calls = lr.Handset(gate_db=-20, hold=0.1, seed=0)(cuts)
        >>> bool((calls[0].load_audio() == 0).any())
        True
    """

    suppression_db: Range = (5.0, 25.0)
    gate_db: Range | None = (-30.0, -15.0)
    hold: Range = (0.2, MAX_HOLD_SECONDS)
    comfort_db: Range | None = None
    level_db: Range | None = (-30.0, -16.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, (least, most) in _LIMITS.items():
            if (value := getattr(self, name)) is not None or name in ("suppression_db", "hold"):
                low, high = bounds(value, name)
                require(
                    least <= low and high <= most,
                    f"{name}={value} is out of range. Give from {least} to {most}.",
                )

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        drawn = draw_given(rng, **{name: getattr(self, name) for name in _LIMITS})
        return {**drawn, "seed": draw_seed(rng)}

    @staticmethod
    def _render(
        block: Block,
        *,
        seed: int,
        levels_db: LevelsDb | None = None,
        suppression_db: float,
        hold: float,
        gate_db: float | None = None,
        comfort_db: float | None = None,
        level_db: float | None = None,
    ) -> np.ndarray:
        def render_channel(
            audio: np.ndarray, measured: SpeechAndNoiseLevels | None, rng: np.random.Generator
        ) -> np.ndarray:
            spectra = spectra_of(audio, block.sampling_rate)
            power = power_of(spectra)
            measured = measured or SpeechAndNoiseLevels.of(power)
            if measured.speech < power_of_decibels(SILENT_DB):
                return audio
            floor = power_of_decibels(-suppression_db)
            gains = suppression_gains(power, measured.noise, floor)
            levels = levels_of(gains * power)
            level = 1.0
            if level_db is not None:
                wanted = power_of_decibels(level_db) / measured.speech
                level = float(min(wanted, power_of_decibels(MAX_GAIN_DB)))
                gains *= level * control_gains(levels, measured.speech)[:, None]
                gains[:, :OFFSET_BINS] = 0
            output = audio_from(spectra * np.sqrt(gains), len(audio))
            if gate_db is not None:
                is_open = open_frames(levels, measured.speech * power_of_decibels(gate_db), hold)
                comfort = None
                if comfort_db is not None:
                    comfort = level * measured.noise * floor * power_of_decibels(comfort_db)
                output = gated(output, block.sampling_rate, is_open, comfort, rng)
            return output if level_db is None else output.clip(-1, 1)

        return render_channels(block, seed, levels_db, render_channel)
