"""Additive noise at a global signal-to-noise ratio."""

import contextlib
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import Recording
from lhotse.audio.utils import AudioLoadingError, DurationMismatchError
from lhotse.cut import Cut
from lhotse.cut.data import DataCut

from lhotse_robust.dsp.levels import Levels
from lhotse_robust.dsp.noise import COLOURS, amplitude_of, energy, with_noise
from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.files.audio import BadAudio
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.channels import mono_cuts
from lhotse_robust.transforms.distortion import (
    Distortion,
    Range,
    bounds,
    draw,
    draw_seed,
    pieces_of,
)
from lhotse_robust.transforms.mixdown import as_cut, name_with_file
from lhotse_robust.transforms.noise_source import NoiseSource


@dataclass(kw_only=True)
class RobustAddNoise(BlockTransform):
    """The audio transform that `AddNoise` stores in a manifest, with one cut's draws.

    Version 1 counted offsets and silence as power, in the speech and in the noise.
    """

    snr_db: float
    noise: str | dict[str, Any]  # a colour, or the manifest of a cut
    seed: int
    # Measured beforehand for a long cut, whose blocks see too little. A list has one a channel.
    gain: float | list[float] | None = None
    noise_offset: float = 0.0
    skip_silence: bool = False

    margin = 0.0
    latest_version = 2

    @property
    def needs_all_channels(self) -> bool:
        return isinstance(self.gain, list)

    @cached_property
    def source(self) -> NoiseSource:
        return NoiseSource(self.noise, self.seed, self.working_rate, self.cut_length)

    def render(self, samples: np.ndarray, position: int) -> np.ndarray:
        noise, offset = self.source.at(position, samples.shape[1], self.skip_silence), 0.0
        if self.gain is not None:
            offset, gains = self.noise_offset, np.ravel(self.gain)
        elif self.version == 1:
            noise = noise if noise.any() else self.source.from_first_sound(len(noise))
            gains = self._gains(energy(samples), float(energy(noise)))
        elif not self.is_single_block:
            raise BadAudio(
                f"Cut {self.cut_id}: its audio or noise could not be read when the noise was "
                "added. Restore the file, and add the noise again."
            )
        else:
            noise, offset, power = self._sounding(noise, position)
            speech = [Levels.of(row, self.working_rate).offset_and_power()[1] for row in samples]
            gains = self._gains(np.array(speech), power)
        if position == 0 and not gains.any():
            warnings.warn(
                f"Cut {self.cut_id} is digital silence, so it gets no noise.", stacklevel=1
            )
        return with_noise(samples, noise, np.float32(offset), np.full(len(samples), gains, "f4"))

    def _sounding(self, noise: np.ndarray, position: int) -> tuple[np.ndarray, float, float]:
        """Return a stretch of noise without silence, and its offset and power."""
        rate, length = self.working_rate, len(noise)
        if not (levels := Levels.of(noise, rate)).is_sound().all():
            noise = self.source.at(position, max(length, 2), skip_silence=True)
            levels = Levels.of(noise, rate)
        return noise[:length], *levels.offset_and_power()

    def measure(self, cut: DataCut) -> None:
        """Set the gain for a long cut, so that reading a window need not read it all."""
        rate, span = self.input_rate, (self.cut_start, self.cut_start + self.cut_length)
        blocks = [(first - span[0], last - first) for (first, last), _ in self.blocks(*span)]
        for self.skip_silence in (False, True):
            pieces = (self.source.at(*block, self.skip_silence) for block in blocks)
            noise = Levels.joined(Levels.of(piece, rate) for piece in pieces)
            if noise.is_sound().all():
                break
        self.noise_offset, power = noise.offset_and_power()
        gains = self._gains(_powers_of_long(cut, *span), power).tolist()
        self.gain = gains if len(gains) > 1 else gains[0]

    def _gains(self, speech_powers: np.ndarray, noise_power: float) -> np.ndarray:
        """Return for each channel the factor by which to scale the noise to reach `snr_db`."""
        if not speech_powers.any():
            return speech_powers
        if not noise_power > 0:
            raise RobustError(
                f"The noise {self.source.name} is silent, so no SNR can be set for cut "
                f"{self.cut_id}. Remove it from the noise cuts."
            )
        return np.sqrt(speech_powers / noise_power) / amplitude_of(self.snr_db)


@dataclass
class AddNoise(Distortion):
    """Add noise to each cut, at a signal-to-noise ratio (SNR) measured over the whole cut.

    Call it on a `CutSet`. The audio keeps its shape, (channels, samples), and its timing. Only sound
    counts toward the SNR: offsets and stretches of digital silence, such as padding, do not.

    Args:
        noise: "white", "pink", an audio file, or cuts or recordings from which one is drawn for
            each cut. Recorded noise may have any sampling rate, and is looped if it is too short.
            Each of its channels counts as a noise of its own.
        snr_db: The mean power of the speech over that of the noise, in decibels, or a
            (lowest, highest) range from which each cut draws its own.
        p: The probability that a cut is distorted.
        seed: An integer makes the draws repeatable. By default they differ in every call.
        output_rate: The sampling rate of the result in hertz. By default it is the input's.

    Example:
        >>> noisy = lr.AddNoise("pink", snr_db=10, seed=0)(cuts)
        >>> speech = cuts[0].load_audio()
        >>> noise = noisy[0].load_audio() - speech
        >>> print(f"{10 * np.log10(np.mean(speech**2) / np.mean(noise**2)):.1f} dB")
        10.0 dB
    """

    noise: Any = "white"
    snr_db: Range = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        bounds(self.snr_db, "snr_db")
        self._noises: list[dict[str, Any]] = []  # manifests, which all draws share
        if isinstance(self.noise, str) and not Path(self.noise).suffix:
            require_choice(self.noise, COLOURS, "built-in noise")
            return
        is_single = isinstance(self.noise, str | Path | Recording | Cut)
        for cut in map(as_cut, [self.noise] if is_single else self.noise):
            require(
                cut.has_recording and cut.num_samples > 0,
                f"The noise {name_with_file(cut)} has no audio. Remove it from the noise cuts.",
            )
            self._noises += [own.to_dict() for own in mono_cuts([cut.drop_supervisions()])]
        require(self._noises, "AddNoise was given no noise cuts. Pass at least one.")

    def _draw_transform(
        self, cut: DataCut, rng: np.random.Generator, **placement: Any
    ) -> BlockTransform:
        noise = self._noises[rng.integers(len(self._noises))] if self._noises else self.noise
        transform = RobustAddNoise(
            snr_db=draw(self.snr_db, rng), noise=noise, seed=draw_seed(rng), version=2, **placement
        )
        if not transform.is_single_block:
            # The fault shows when the cut is loaded, where a fault-tolerant loader expects it.
            with contextlib.suppress(AudioLoadingError, DurationMismatchError):
                transform.measure(cut)
        return transform


def _powers_of_long(cut: DataCut, start: int, stop: int) -> np.ndarray:
    """Return the power of a mono cut, or of every channel of a wider cut's recording."""
    rate = cut.sampling_rate
    pieces = [[Levels.of(row, rate) for row in audio] for audio in pieces_of(cut, start, stop)]
    return np.array([Levels.joined(own).offset_and_power()[1] for own in zip(*pieces)])
