"""Changing a waveform so that its log-mel energies become those asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lhotse_robust.dsp.framing import count_frames

HOPS_PER_FRAME = 3
MAX_BOOST = 4.6  # nats, or 20 dB. A band that needs more holds nothing worth amplifying.
MAX_REFINEMENT = 1.4  # 6 dB


@dataclass(frozen=True)
class Resynthesis:
    """Knows a log-mel analysis: its function from samples to nats, and where its frames lie."""

    analyse: Callable[[np.ndarray], np.ndarray]
    centres_hz: np.ndarray
    sampling_rate: int
    hop: int
    first_centre: int  # the sample in the middle of frame 0

    def __call__(self, audio: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Return mono audio whose log-mels differ from this audio's by `change` (frames, filters).

        A gain does what it can, noise fills the bands that were empty, and a second gain removes
        what is left of the error.
        """
        wanted = self.analyse(audio) + change
        output = self._filtered(audio, self._gains(np.minimum(change, MAX_BOOST)))
        shortfall = wanted - self.analyse(output)
        is_empty = (shortfall > MAX_REFINEMENT) & (change > MAX_REFINEMENT)
        if is_empty.any():
            noise = np.random.default_rng(0).standard_normal(len(audio), np.float32)
            missing = np.exp(wanted) * -np.expm1(-np.maximum(shortfall, 0)) * is_empty
            gains = np.sqrt(self._on_bins(missing / self._white_noise_energies))
            output = output + self._filtered(noise, gains)
            shortfall = wanted - self.analyse(output)
        refinement = self._gains(np.clip(shortfall, -MAX_REFINEMENT, MAX_REFINEMENT))
        return self._filtered(output, refinement)

    def _gains(self, change: np.ndarray) -> np.ndarray:
        return np.exp(self._on_bins(change) / 2)

    def _on_bins(self, by_filter: np.ndarray) -> np.ndarray:
        padded = np.pad(by_filter, ((HOPS_PER_FRAME, HOPS_PER_FRAME), (0, 0)), "edge")
        return padded.astype(np.float32) @ self._interpolation

    def _filtered(self, audio: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """`gains` has a frame for each of the analysis's, and enough either side to cover the ends."""
        count = count_frames(len(audio), self.hop) + 2 * HOPS_PER_FRAME
        lead = 3 * len(self._window) // 2 - self.first_centre
        padded = np.pad(audio, (lead, 3 * len(self._window)))
        frames = np.lib.stride_tricks.sliding_window_view(padded, len(self._window))[:: self.hop]
        spectra = scipy.fft.rfft(frames[:count] * self._window) * gains
        frames = scipy.fft.irfft(spectra, len(self._window)) * self._window
        added = np.zeros((len(frames) + HOPS_PER_FRAME, self.hop), np.float32)
        for index, part in enumerate(np.hsplit(frames, HOPS_PER_FRAME)):
            added[index : index + len(frames)] += part
        return added.ravel()[lead : lead + len(audio)]

    @cached_property
    def _window(self) -> np.ndarray:
        """The squares of overlapping windows add up to one."""
        size = HOPS_PER_FRAME * self.hop
        return (np.sin(np.pi * np.arange(size) / size) * np.sqrt(2 / HOPS_PER_FRAME)).astype("f4")

    @cached_property
    def _interpolation(self) -> np.ndarray:
        bins = np.fft.rfftfreq(len(self._window), 1 / self.sampling_rate)
        rows = [np.interp(bins, self.centres_hz, row) for row in np.eye(len(self.centres_hz))]
        return np.array(rows, np.float32)

    @cached_property
    def _white_noise_energies(self) -> np.ndarray:
        noise = np.random.default_rng(0).standard_normal(2 * self.sampling_rate, np.float32)
        return np.exp(self.analyse(noise)).mean(axis=0)
