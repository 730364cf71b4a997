"""Reading any stretch of a noise, coloured or recorded."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from lhotse.augmentation import Resample
from lhotse.cut import Cut
from lhotse.cut.data import DataCut
from lhotse.utils import fastcopy

from lhotse_robust.cuts.mixdown import name_with_file, restore_cut
from lhotse_robust.cuts.windowed import transforms_of
from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.dsp.levels import Levels
from lhotse_robust.dsp.noise import coloured_noise
from lhotse_robust.dsp.randomness import keyed_rng
from lhotse_robust.errors import RobustError
from lhotse_robust.files.audio import audio_exists, version_of
from lhotse_robust.files.fingerprints import files_in
from lhotse_robust.transforms.noise_cache import NoiseCache

RESAMPLER_MARGIN = 0.04  # seconds

_kept = NoiseCache()
_latest = threading.local()  # the last noise: its cut, and its samples without their silence


@dataclass(frozen=True)
class RecordedNoise:
    """The manifest of a mono cut, which all draws share.

    Lhotse resamples slowly, and gives other samples for a part than for the whole, which no cache
    can serve. So a resampled cut is traced back to its file, and `NoiseSource` resamples that.
    """

    given: dict[str, Any]
    original: dict[str, Any]
    lost_above: float = np.inf  # the sampling rate that it was brought down to

    @staticmethod
    def of(cut: Cut) -> "RecordedNoise":
        manifest, steps = cut.to_dict(), transforms_of(cut)
        if cut.duration < RESAMPLER_MARGIN or [type(step) for step in steps] != [Resample]:
            return RecordedNoise(manifest, manifest)
        rate = steps[0].source_sampling_rate
        total = int((cut.recording.num_samples - 0.5) * rate / cut.sampling_rate)  # it was rounded
        first = round(cut.start * rate)
        length = min(round(cut.duration * rate), total - first)
        sizes = {"sampling_rate": rate, "num_samples": total, "duration": total / rate}
        recording = fastcopy(cut.recording, transforms=None, **sizes)
        original = fastcopy(cut, recording=recording, start=first / rate, duration=length / rate)
        lost_above = cut.sampling_rate if cut.sampling_rate < rate else np.inf
        return RecordedNoise(manifest, original.to_dict(), lost_above)

    def for_rate(self, sampling_rate: int) -> dict[str, Any]:
        """The file serves unless it would bring back a band that the user took out."""
        return self.original if sampling_rate <= self.lost_above else self.given


@dataclass
class NoiseSource:
    """The unscaled noise for a cut of `cut_length` samples at `sampling_rate`."""

    noise: str | dict[str, Any]  # a colour, or the manifest of a cut
    seed: int  # makes coloured noise, and picks the start in recorded noise
    sampling_rate: int
    cut_length: int

    @property
    def name(self) -> str:
        return self.noise if isinstance(self.noise, str) else name_with_file(self._cut)

    def at(self, position: int, length: int, skip_silence: bool = False) -> np.ndarray:
        """Return `length` samples, starting `position` samples into the cut."""
        rate = self.sampling_rate
        if isinstance(self.noise, str):
            return coloured_noise(self.noise, length, rate, keyed_rng(self.seed, position))
        if skip_silence:
            sound = self._sound()
            return sound[(self.seed + position + np.arange(length)) % len(sound)]
        source = self._cut
        ratio = source.sampling_rate / rate
        # Where the noise is long enough, start so that it need not loop.
        spare = source.num_samples - int(np.ceil(self.cut_length * ratio))
        start = self.seed % (spare + 1 if spare >= 0 else source.num_samples)
        margin = round(RESAMPLER_MARGIN * rate)
        looped = _read_looped(
            source, start + round((position - margin) * ratio), round((length + 2 * margin) * ratio)
        )
        return fit_length(self._resampled(looped)[None, margin:], length)[0]

    def without_silence(self, position: int, length: int) -> tuple[np.ndarray, float, float]:
        """Return a stretch of noise that has no silence, and its offset and power."""
        noise = self.at(position, length)
        if not (levels := Levels.of(noise, self.sampling_rate)).is_sound().all():
            noise = self.at(position, max(length, 2), skip_silence=True)
            levels = Levels.of(noise, self.sampling_rate)
        return noise[:length], *levels.offset_and_power()

    def from_first_sound(self, length: int) -> np.ndarray:
        whole = self._resampled(self._cut.load_audio()[0])
        return np.resize(np.roll(whole, -int(np.argmax(whole != 0))), length)

    @property
    def _cut(self) -> Cut:
        assert isinstance(self.noise, dict)
        if getattr(_latest, "manifest", None) is not self.noise:
            _latest.cut, _latest.manifest = restore_cut(self.noise), self.noise
        return _latest.cut

    def _sound(self) -> np.ndarray:
        """The whole noise without its silent stretches, or as it is if it has nothing else."""
        files = [version_of(path) for path in files_in(self.noise) if audio_exists(path)]
        key = self.sampling_rate, self.noise, files
        if (latest := getattr(_latest, "sound", None)) is None or latest[0] != key:
            whole = self._cut.load_audio()[0]
            levels = Levels.of(whole, self._cut.sampling_rate)
            is_sound = np.repeat(levels.is_sound(), levels.counts)
            sound = whole[is_sound] if is_sound.any() else whole
            _latest.sound = key, self._resampled(sound - np.float32(levels.offset_and_power()[0]))
        return _latest.sound[1]

    def _resampled(self, samples: np.ndarray) -> np.ndarray:
        if not np.isfinite(samples @ samples):
            raise RobustError(f"The noise {self.name} holds NaN or infinity. Leave it out.")
        return resample(samples[None], self._cut.sampling_rate, self.sampling_rate)[0]


def _read_looped(cut: Cut, start: int, length: int) -> np.ndarray:
    """Return `length` samples of the first channel, looping, and reading only what is needed."""
    total, rate = cut.num_samples, cut.sampling_rate
    start %= total
    if not isinstance(cut, DataCut):
        return np.resize(np.roll(cut.load_audio()[0], -start), length)

    def read(first: int, count: int) -> np.ndarray:
        return _kept.read(cut.recording, cut.channel, cut.start + first / rate, count)

    if length >= total:
        return np.resize(np.roll(read(0, total), -start), length)
    if (beyond := start + length - total) > 0:
        return np.concatenate([read(start, total - start), read(0, beyond)])
    return read(start, length)
