"""Whisper's log-mel front end."""

from dataclasses import dataclass

import numpy as np
import scipy
from lhotse.features.base import register_extractor
from lhotse.utils import Seconds

from lhotse_robust.dsp.framing import count_frames, squared_magnitude
from lhotse_robust.dsp.mel import Filterbank, MelAnalysis
from lhotse_robust.dsp.streams import FrameStream, PeakFloorStream
from lhotse_robust.errors import require
from lhotse_robust.features.extractor import Config, Extractor
from lhotse_robust.features.front_end import CHUNK_FRAMES

SAMPLING_RATE, FRAME_SAMPLES, HOP = 16000, 400, 160
RANGE_DB, ENERGY_FLOOR = 80, 1e-10
UNITS_PER_DB = 1 / 40


@dataclass
class WhisperFbankConfig(Config):
    """Settings of `WhisperFbank`. Whisper has 80 filters, or 128 from large-v3 on.

    Example:
        >>> lr.WhisperFbank(lr.WhisperFbankConfig(num_filters=128)).feature_dim(16000)
        128
    """

    sampling_rate: int = SAMPLING_RATE
    num_filters: int = 80

    def __post_init__(self) -> None:
        require(
            self.sampling_rate == SAMPLING_RATE and self.num_filters in (80, 128),
            "Whisper's front end works at 16000 Hz with 80 or 128 filters. Resample the audio, "
            "or correct num_filters.",
        )


@register_extractor
class WhisperFbank(Extractor):
    """The log-mels that Whisper reads, as a base on which to fit steps for it.

    Audio at 16 kHz gives (frames, filters) at 100 frames a second, without Whisper's padding to
    30 s. A unit is 40 dB, and no value lies more than 80 dB below the utterance's highest. A
    `Stream` cannot wait for the highest, and takes the highest so far.

    Example:
        >>> lr.WhisperFbank().extract(np.zeros(16000), 16000).shape
        (100, 80)
    """

    name = "robust-whisper-fbank"
    config_type = WhisperFbankConfig

    units_per_nat = UNITS_PER_DB * 10 / np.log(10)
    lead = FRAME_SAMPLES // 2
    first_centre = 0  # the sample in the middle of frame 0

    def __init__(self, config: WhisperFbankConfig | None = None) -> None:
        super().__init__(config)
        edges = _slaney_edges(self.config.num_filters)
        self.centres_hz = edges[1:-1]
        bins = np.fft.rfftfreq(FRAME_SAMPLES, 1 / SAMPLING_RATE)
        triangles = [
            np.interp(bins, corners, [0, 2 / (corners[2] - corners[0]), 0])
            for corners in zip(edges, edges[1:], edges[2:])
        ]
        self._filterbank = Filterbank(np.array(triangles, np.float32).T)
        self.window = np.hanning(FRAME_SAMPLES + 1)[:-1].astype(np.float32)

    @property
    def frame_shift(self) -> Seconds:
        return HOP / SAMPLING_RATE

    def feature_dim(self, sampling_rate: int) -> int:
        return self.config.num_filters

    def _mel_analysis(self) -> MelAnalysis:
        return MelAnalysis(
            np.fft.rfft(np.diag(self.window)),
            self._filterbank.matrix,
            ENERGY_FLOOR,
            offset=1 / self.units_per_nat,
            depth=UNITS_PER_DB * RANGE_DB / self.units_per_nat,
        )

    def _stages(self) -> list[FrameStream]:
        return [PeakFloorStream(UNITS_PER_DB * RANGE_DB)]

    def _extract(self, audio: np.ndarray) -> np.ndarray:
        features = self._analyse(audio)
        return np.maximum(features, features.max() - np.float32(UNITS_PER_DB * RANGE_DB))

    def _analyse(self, audio: np.ndarray) -> np.ndarray:
        padded = np.pad(np.pad(audio, (0, HOP)), FRAME_SAMPLES // 2, "reflect")
        frames = np.lib.stride_tricks.sliding_window_view(padded, FRAME_SAMPLES)[::HOP]
        frames = frames[: count_frames(len(audio), HOP)]
        chunks = np.array_split(frames, -(-len(frames) // CHUNK_FRAMES))
        powers = (squared_magnitude(scipy.fft.rfft(chunk * self.window)) for chunk in chunks)
        energies = np.concatenate([self._filterbank(power) for power in powers])
        return 1 + UNITS_PER_DB * (10 * np.log10(np.maximum(energies, ENERGY_FLOOR)))


def _slaney_edges(num_filters: int) -> np.ndarray:
    """The filters' corners in hertz, on a scale that is linear to 1 kHz and logarithmic above."""
    knee, octave = 15, 27 / np.log2(6.4)
    mels = np.linspace(0, knee + octave * np.log2(SAMPLING_RATE / 2000), num_filters + 2)
    return 1000 * np.where(mels < knee, mels / knee, 2 ** ((mels - knee) / octave))
