"""What the front ends share: frames, and their power spectra."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from lhotse.utils import Seconds

from lhotse_robust.dsp import framing
from lhotse_robust.dsp.streams import FrameStream
from lhotse_robust.errors import require, require_choice
from lhotse_robust.features.extractor import Config, Extractor

CHUNK_FRAMES = 512  # keeps frames and spectra in the processor's cache, and memory flat


@dataclass
class FrameConfig(Config):
    """Settings by which every front end cuts audio into frames.

    The names and defaults are Lhotse's. `FbankConfig` describes each setting.
    """

    sampling_rate: int = 16000
    frame_length: Seconds = 0.025
    frame_shift: Seconds = 0.01
    window_type: str = "povey"
    preemph_coeff: float = 0.97
    remove_dc_offset: bool = True
    int16_scale: bool = False  # Kaldi's scale, which adds 20.79 to every log energy
    snip_edges: bool = field(default=False, kw_only=True)
    dither: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        require_choice(self.window_type, framing.WINDOW_TYPES, "window_type")
        require(
            self.frame_shift * self.sampling_rate >= 1
            and self.frame_shift <= self.frame_length <= 1,
            f"frame_shift={self.frame_shift} and frame_length={self.frame_length} are not valid at "
            f"{self.sampling_rate} Hz. Give seconds, with the shift no longer than the frame.",
        )
        require(0 <= self.dither < np.inf, f"dither={self.dither} is not valid. Give 0 or more.")

    def band_between(self, low_freq: float, high_freq: float) -> tuple[float, float]:
        """Return the checked band edges in hertz. A `high_freq` <= 0 is an offset from Nyquist."""
        nyquist = self.sampling_rate / 2
        top = high_freq if high_freq > 0 else nyquist + high_freq
        require(
            0 <= low_freq < top <= nyquist,
            f"low_freq={low_freq} and high_freq={high_freq} leave no band below the Nyquist "
            f"frequency of {nyquist:g} Hz. Change them, or the sampling_rate.",
        )
        return low_freq, top


class FrontEnd(Extractor):
    """The base of extractors of static features. A subclass implements `_from_spectra`."""

    def __init__(self, config: Any = None) -> None:
        require(
            config is None or isinstance(config, self.config_type),
            f"{type(self).__name__} takes a lhotse_robust.{self.config_type.__name__}, "
            f"not {config!r}.",
        )
        super().__init__(config)
        config = self.config
        self._gain = 32768.0 if config.int16_scale else 1.0
        self.window = self._gain * framing.make_window(
            config.window_type, sampling_rate=config.sampling_rate, frame_length=config.frame_length
        )
        self.fft_size = 1 << (len(self.window) - 1).bit_length()
        self.lead = 0 if config.snip_edges else framing.lead_of(len(self.window), self.hop)

    @property
    def frame_shift(self) -> Seconds:
        """A whole number of samples, as Lhotse requires."""
        return round(self.config.frame_shift * self.sampling_rate) / self.sampling_rate

    def _count_frames(self, num_samples: int) -> int:
        if self.config.snip_edges:
            return max((num_samples - len(self.window)) // self.hop + 1, 0)
        return super()._count_frames(num_samples)

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """Return features from power spectra (frames, bins) and raw frame energies (frames,)."""
        raise NotImplementedError

    def _stages(self) -> list[FrameStream]:
        """Return the stages that follow `_from_spectra`, such as a filter across frames."""
        return []

    def _extract(self, audio: np.ndarray) -> np.ndarray:
        features = self._analyse(audio)
        for stage in self._stages():
            features = stage.push(features, last=True)
        return features

    def _analyse(self, audio: np.ndarray) -> np.ndarray:
        """Cut the audio into frames, and return the result of `_from_spectra` for all of them."""
        config, hop, count = self.config, self.hop, self._count_frames(len(audio))
        if config.dither:
            rng = np.random.default_rng(zlib.crc32(audio.data))  # the same for the same audio
            noise = rng.standard_normal(len(audio), np.float32)
            audio = audio + np.float32(config.dither / self._gain) * noise
        buffer = np.empty((min(count, CHUNK_FRAMES), self.fft_size), np.float32)
        parts = []
        for first in range(0, count, CHUNK_FRAMES):
            frames = buffer[: count - first]
            energies = np.empty(len(frames), np.float32)
            framing.window_frames(
                audio,
                first * hop - self.lead,
                hop,
                self.window,
                np.float32(config.preemph_coeff),
                config.remove_dc_offset,
                frames,
                energies,
            )
            spectra = torch.fft.rfft(torch.from_numpy(frames)).numpy()  # faster than scipy's
            power = framing.squared_magnitude(np.ascontiguousarray(spectra))
            parts.append(self._from_spectra(power, energies * np.float32(self._gain**2)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
