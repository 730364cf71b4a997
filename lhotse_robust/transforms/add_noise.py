"""Additive noise at a global signal-to-noise ratio."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import Recording
from lhotse.cut import Cut

from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.cuts.endless import finite
from lhotse_robust.cuts.mixdown import as_cut, name_with_file
from lhotse_robust.dsp.levels import Levels
from lhotse_robust.dsp.noise import COLOURS, amplitude_of, energy, with_noise
from lhotse_robust.dsp.randomness import Range, bounds, draw, draw_seed
from lhotse_robust.errors import RobustError, require, require_choice, warn
from lhotse_robust.files.audio import BadAudio
from lhotse_robust.transforms.blocks import LONG_CUT_BLOCK, Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance
from lhotse_robust.transforms.noise_source import NoiseSource, RecordedNoise


@dataclass
class AddNoise(Distortion):
    """Add noise to each cut, at a signal-to-noise ratio (SNR) measured over the whole cut.

    Call it on a `CutSet`, or `apply` it. The audio keeps its shape and its timing. Only sound
    counts toward the SNR: offsets and stretches of digital silence, such as padding, do not.

    Args:
        noise: "white", "pink", an audio file, or cuts or recordings from which one is drawn for
            each cut. Recorded noise may have any sampling rate, and is looped if it is too short.
            Each of its channels counts as a noise of its own.
        snr_db: The mean power of the speech over that of the noise, in decibels, or a
            (lowest, highest) range from which each cut draws its own.
        p, seed, output_rate: As in `Telephone`.

    Example:
        >>> noisy = lr.AddNoise("pink", snr_db=10, seed=0)(cuts)
        >>> speech = cuts[0].load_audio()
        >>> noise = noisy[0].load_audio() - speech
        >>> print(f"{10 * np.log10(np.mean(speech**2) / np.mean(noise**2)):.1f} dB")
        10.0 dB
    """

    noise: Any = "white"
    snr_db: Range = 10.0

    _margin = 0.0
    _latest_version = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        bounds(self.snr_db, "snr_db")
        self._noises: list[RecordedNoise] = []
        if isinstance(self.noise, str) and not Path(self.noise).suffix:
            require_choice(self.noise, COLOURS, "built-in noise")
            return
        is_single = isinstance(self.noise, str | Path | Recording | Cut)
        for cut in map(as_cut, [self.noise] if is_single else finite(self.noise, "noises")):
            require(
                cut.has_recording and cut.num_samples > 0,
                f"The noise {name_with_file(cut)} has no audio. Remove it from the noise cuts.",
            )
            self._noises += map(RecordedNoise.of, mono_cuts([cut.drop_supervisions()]))
        require(self._noises, "AddNoise was given no noise cuts. Pass at least one.")

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        noise = self.noise
        if self._noises:
            noise = self._noises[rng.integers(len(self._noises))].for_rate(utterance.sampling_rate)
        snr_db = draw(self.snr_db, rng)
        return {"noise": noise, "snr_db": snr_db, "seed": draw_seed(rng), "version": 2}

    @staticmethod
    def _render(
        block: Block,
        *,
        snr_db: float,
        noise: str | dict[str, Any],  # a colour, or the manifest of a cut
        seed: int,
        gain: float | list[float] | None = None,  # this and the next two come from `_measure`
        noise_offset: float = 0.0,
        skip_silence: bool = False,
        version: int = 1,
    ) -> np.ndarray:
        """Version 1 counted offsets and silence as power, in the speech and in the noise."""
        speech, rate, length = block.samples, block.sampling_rate, block.samples.shape[1]
        source, offset = NoiseSource(noise, seed, rate, block.cut_length), 0.0
        if gain is not None and not block.is_whole:
            added = source.at(block.position, length, skip_silence)
            offset, gains = noise_offset, np.ravel(gain)
        elif version == 1:
            added = source.at(block.position, length)
            added = added if added.any() else source.from_first_sound(length)
            gains = _gains(energy(speech), float(energy(added)), snr_db, source)
        elif block.is_whole:
            added, offset, power = source.without_silence(block.position, length)
            powers = [Levels.of(row, rate).offset_and_power()[1] for row in speech]
            gains = _gains(np.array(powers), power, snr_db, source)
        else:
            raise BadAudio(
                f"Cut {block.cut_id}: its audio or noise could not be read when the noise was "
                "added. Restore the file, and add the noise again."
            )
        if block.position == 0 and not gains.any():
            warn(f"Cut {block.cut_id} is digital silence, so it gets no noise.")
        return with_noise(speech, added, np.float32(offset), np.full(len(speech), gains, "f4"))

    @classmethod
    def _measure(
        cls, pieces: Iterator[np.ndarray], rate: int, length: int, settings: Settings
    ) -> Settings:
        source = NoiseSource(settings["noise"], settings["seed"], rate, length)
        size = round(LONG_CUT_BLOCK * rate)
        for skip_silence in (False, True):
            blocks = (
                source.at(n, min(size, length - n), skip_silence) for n in range(0, length, size)
            )
            noise = Levels.joined(Levels.of(block, rate) for block in blocks)
            if noise.is_sound().all():
                break
        offset, power = noise.offset_and_power()
        speech = [[Levels.of(row, rate) for row in piece] for piece in pieces]
        powers = [Levels.joined(channel).offset_and_power()[1] for channel in zip(*speech)]
        gains = _gains(np.array(powers), power, settings["snr_db"], source).tolist()
        gain = gains if len(gains) > 1 else gains[0]
        return {"gain": gain, "noise_offset": offset, "skip_silence": skip_silence}

    @staticmethod
    def _measured_channels(settings: Settings) -> int:
        return np.size(settings["gain"])


def _gains(
    speech_powers: np.ndarray, noise_power: float, snr_db: float, source: NoiseSource
) -> np.ndarray:
    """Return for each channel the factor by which to scale the noise to reach `snr_db`."""
    if not speech_powers.any():
        return speech_powers
    if not noise_power > 0:
        raise RobustError(
            f"The noise {source.name} is silent, so no SNR can be set. Remove it from the noise cuts."
        )
    return np.sqrt(speech_powers / noise_power) / amplitude_of(snr_db)
