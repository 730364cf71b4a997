"""The base class that makes our extractors work wherever Lhotse's do."""

from dataclasses import asdict, dataclass, fields
from typing import Any, TypeVar

import numpy as np
import torch
from lhotse import FeatureExtractor

from lhotse_robust.dsp.framing import count_frames
from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.files.atomic import PathLike, atomic_path

ConfigT = TypeVar("ConfigT", bound="Config")


@dataclass
class Config:
    """The base of extractor settings, which convert to and from plain dictionaries."""

    def to_dict(self) -> dict[str, Any]:
        plain = {key: np.asarray(value).tolist() for key, value in asdict(self).items()}
        return {key: value for key, value in plain.items() if value is not None}

    @classmethod
    def from_dict(cls: type[ConfigT], data: dict[str, Any]) -> ConfigT:
        for key in data:
            require_choice(key, [field.name for field in fields(cls)], f"{cls.__name__} setting")
        return cls(**data)


class Extractor(FeatureExtractor):
    """An extractor that takes arrays or tensors, singly or in batches. Implement `_extract`."""

    @property
    def sampling_rate(self) -> int:
        return self.config.sampling_rate

    @property
    def hop(self) -> int:
        """The frame shift in samples."""
        return round(self.frame_shift * self.sampling_rate)

    def _count_frames(self, num_samples: int) -> int:
        return count_frames(num_samples, self.hop)

    def _extract(self, audio: np.ndarray) -> np.ndarray:
        """Return float32 features (frames, dims) for checked mono audio of at least one frame."""
        raise NotImplementedError

    def extract(self, samples: Any, sampling_rate: int) -> Any:
        """Return features shaped (frames, dims) for audio in ±1, shaped (samples,) or (1, samples).

        An array gives an array, and a tensor gives a tensor on the same device.
        """
        if isinstance(samples, torch.Tensor):
            features = self.extract(samples.detach().cpu().numpy(), sampling_rate)
            return torch.from_numpy(features).to(samples.device)
        if sampling_rate != self.sampling_rate:
            raise RobustError(
                f"The audio is at {sampling_rate} Hz and the extractor expects "
                f"{self.sampling_rate} Hz. Use cuts.resample() or --resample, or set the sampling_rate."
            )
        audio = mono_audio(samples)
        if not self._count_frames(len(audio)):
            return np.zeros((0, self.feature_dim(sampling_rate)), np.float32)
        return self._extract(audio)

    def extract_batch(self, samples: Any, sampling_rate: int, lengths: Any = None) -> Any:
        """Return the features of each item in a batch, as Lhotse's extractors do.

        Each item is first trimmed to its entry in `lengths`, in samples, since padding would spoil
        per-utterance statistics.
        """
        is_list = isinstance(samples, list | tuple)
        items = list(samples) if is_list or samples.ndim > 1 else [samples]
        if lengths is not None:
            items = [item[..., : int(length)] for item, length in zip(items, lengths, strict=True)]
        results = [self.extract(item, sampling_rate) for item in items]
        if len(results) == 1:
            return results if is_list or lengths is not None else results[0]
        if len({result.shape for result in results}) != 1:
            return results
        return torch.stack(results) if isinstance(results[0], torch.Tensor) else np.stack(results)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> FeatureExtractor:
        return FeatureExtractor.from_dict(dict(data))  # Lhotse's removes a key from its argument

    def to_yaml(self, path: PathLike) -> None:
        with atomic_path(path) as partial:
            super().to_yaml(partial)

    @staticmethod
    def mix(features_a: np.ndarray, features_b: np.ndarray, energy_scaling_factor_b: float) -> Any:
        raise _cannot_mix()

    @staticmethod
    def compute_energy(features: np.ndarray) -> float:
        raise _cannot_mix()

    @staticmethod
    def scale(features: np.ndarray, energy_scaling_factor: float) -> np.ndarray:
        raise _cannot_mix()


def mono_audio(samples: Any) -> np.ndarray:
    """Check that the audio is finite, floating-point and mono. Return it as float32 (samples,)."""
    audio = np.asarray(samples)
    if audio.ndim == 2 and len(audio) == 1:
        audio = audio[0]
    if audio.ndim != 1:
        raise RobustError(
            f"Expected one channel of audio, not the shape {audio.shape}. "
            "Pick a channel, for example with cut.to_mono()."
        )
    require(audio.dtype.kind == "f", "The audio is not floating point. Scale it to ±1.")
    audio = np.ascontiguousarray(audio, dtype=np.float32)
    require(
        np.isfinite(audio @ audio), "The audio holds NaN or infinity. Repair or remove the file."
    )
    return audio


def _cannot_mix() -> RobustError:
    return RobustError(
        "Cepstral or compensated features cannot be mixed. Mix the audio instead: mix or pad "
        "the cuts before computing their features."
    )
