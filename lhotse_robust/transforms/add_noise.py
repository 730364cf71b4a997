"""Additive noise at a global signal-to-noise ratio."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import Recording
from lhotse.cut import Cut
from lhotse.cut.data import DataCut

from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.dsp.noise import COLOURS, amplitude_of, coloured_noise, energy
from lhotse_robust.errors import require, require_choice
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.distortion import (
    Distortion,
    Range,
    bounds,
    draw,
    draw_seed,
    keyed_rng,
)
from lhotse_robust.transforms.mixdown import as_cut, name_with_file, restore_cut

RESAMPLER_MARGIN = 0.04  # seconds


@dataclass(kw_only=True)
class RobustAddNoise(BlockTransform):
    """The audio transform that `AddNoise` stores in a manifest, with one cut's draws."""

    snr_db: float
    noise: str | dict[str, Any]  # a colour, or the manifest of a cut
    seed: int  # makes coloured noise, and picks the start in recorded noise
    gain: float | None = None  # measured beforehand for a long cut, whose blocks see too little

    margin = 0.0

    def render(self, samples: np.ndarray, position: int) -> np.ndarray:
        noise = self.noise_at(position, samples.shape[1])
        if self.gain is not None:
            return samples + np.float32(self.gain) * noise
        if not noise.any():
            noise = self._noise_from_first_sound(len(noise))
        if position == 0 and not samples.any():
            warnings.warn(
                f"Cut {self.cut_id} is digital silence, so it gets no noise.", stacklevel=1
            )
        gains = self.gain_for(energy(samples), energy(noise))
        return samples + gains[:, None].astype(np.float32) * noise

    def gain_for(self, speech_energy: np.ndarray, noise_energy: np.ndarray) -> np.ndarray:
        """Return the factor by which to scale the noise to reach `snr_db`."""
        require(
            noise_energy > 0,
            f"The noise {self._noise_name} is all zeros, so no SNR can be set for cut "
            f"{self.cut_id}. Remove it from the noise cuts.",
        )
        return np.sqrt(speech_energy / noise_energy) / amplitude_of(self.snr_db)

    def noise_at(self, position: int, length: int) -> np.ndarray:
        """Return `length` samples of unscaled noise, starting `position` samples into the cut."""
        rate = self.working_rate
        if isinstance(self.noise, str):
            return coloured_noise(self.noise, length, rate, keyed_rng(self.seed, position))
        source = self._noise_cut
        ratio = source.sampling_rate / rate
        # Where the noise is long enough, start so that it need not loop.
        spare = source.num_samples - int(np.ceil(self.cut_length * ratio))
        start = self.seed % (spare + 1 if spare >= 0 else source.num_samples)
        margin = round(RESAMPLER_MARGIN * rate)
        looped = _read_looped(
            source, start + round((position - margin) * ratio), round((length + 2 * margin) * ratio)
        )
        require(
            np.isfinite(looped).all(),
            f"The noise {self._noise_name} holds NaN or infinity. Remove it from the noise cuts.",
        )
        return fit_length(resample(looped[None], source.sampling_rate, rate)[:, margin:], length)[0]

    def _noise_from_first_sound(self, length: int) -> np.ndarray:
        """Return noise from its first non-zero sample on, for a cut that drew a silent stretch."""
        source = self._noise_cut
        whole = resample(source.load_audio()[:1], source.sampling_rate, self.working_rate)[0]
        return np.resize(np.roll(whole, -int(np.argmax(whole != 0))), length)

    @cached_property
    def _noise_cut(self) -> Cut:
        assert isinstance(self.noise, dict)
        return restore_cut(self.noise)

    @property
    def _noise_name(self) -> str:
        return self.noise if isinstance(self.noise, str) else name_with_file(self._noise_cut)


@dataclass
class AddNoise(Distortion):
    """Add noise to each cut, at a signal-to-noise ratio (SNR) measured over the whole cut.

    Call it on a `CutSet`. The audio keeps its shape, (channels, samples), and its timing.

    Args:
        noise: "white", "pink", an audio file, or cuts or recordings from which one is drawn for
            each cut. Recorded noise may have any sampling rate, and is looped if it is too short.
            Its first channel is added to every channel of the speech.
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
        self._noise_cuts: list[Cut] = []
        if isinstance(self.noise, str) and not Path(self.noise).suffix:
            require_choice(self.noise, COLOURS, "built-in noise")
            return
        is_single = isinstance(self.noise, str | Path | Recording | Cut)
        for cut in map(as_cut, [self.noise] if is_single else self.noise):
            require(
                cut.has_recording and cut.num_samples > 0,
                f"The noise {name_with_file(cut)} has no audio. Remove it from the noise cuts.",
            )
            self._noise_cuts.append(cut.drop_supervisions())
        require(self._noise_cuts, "AddNoise was given no noise cuts. Pass at least one.")

    def _draw_transform(
        self, cut: DataCut, rng: np.random.Generator, **placement: Any
    ) -> BlockTransform:
        noise: Any = self.noise
        if self._noise_cuts:
            noise = self._noise_cuts[rng.integers(len(self._noise_cuts))].to_dict()
        transform = RobustAddNoise(
            snr_db=draw(self.snr_db, rng), noise=noise, seed=draw_seed(rng), **placement
        )
        if not transform.is_single_block:
            transform.gain = _measure_gain(cut, transform)
        return transform


def _measure_gain(cut: DataCut, transform: RobustAddNoise) -> float:
    """Return the noise gain for a long cut, so that reading a window need not read it all."""
    rate, start = transform.input_rate, transform.cut_start
    speech_energy, noise_energy = np.zeros(()), np.zeros(())
    for (first, last), _ in transform.blocks(start, start + transform.cut_length):
        speech = cut.recording.load_audio(cut.channel, first / rate, (last - first) / rate)
        speech_energy += energy(speech).mean()
        noise_energy += energy(transform.noise_at(first - start, last - first))
    return float(transform.gain_for(speech_energy, noise_energy))


def _read_looped(cut: Cut, start: int, length: int) -> np.ndarray:
    """Return `length` samples of the first channel, looping, and reading only what is needed."""
    total, rate = cut.num_samples, cut.sampling_rate
    start %= total
    if length >= total or not isinstance(cut, DataCut):
        return np.resize(np.roll(cut.load_audio()[0], -start), length)
    head = min(length, total - start)
    parts = [
        cut.recording.load_audio(cut.channel, cut.start + first / rate, count / rate)[0]
        for first, count in ((start, head), (0, length - head))
        if count
    ]
    return np.concatenate(parts)
