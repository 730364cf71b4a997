"""What an extractor's columns are, and how they relate to log-mel energies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.dsp.trajectories import append_deltas
from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.compensated import compensate, signature_of
from lhotse_robust.features.cuts import features_of_audio
from lhotse_robust.features.deltas import Deltas
from lhotse_robust.features.mel import Fbank, fbank_like
from lhotse_robust.features.whisper_fbank import WhisperFbank


@dataclass(frozen=True)
class FeatureLayout:
    """Static features followed by their derivatives."""

    static_dim: int
    delta_order: int
    delta_window: int
    space: MelSpace | None  # unknown after normalisation or filtering, and for PLP
    base: FeatureExtractor  # the front end, without any step
    log_mels: Callable[[Any], np.ndarray]  # of audio, before any compression or step
    signature: dict[str, Any]  # the front end's settings, its "steps" and its "compensation"

    def with_deltas(self, statics: np.ndarray) -> np.ndarray:
        return append_deltas(statics, order=self.delta_order, window=self.delta_window)

    def mel_space(self, method: str, *, compressed: bool = False) -> MelSpace:
        is_compressed = getattr(self.base, "compresses_log_mels", False)
        if self.space is None or (is_compressed and not compressed):
            raise RobustError(
                f"{method} models how noise adds to log-mels. Use a plain Fbank or Mfcc, with "
                "use_energy off and no Cmn or other normalisation before it."
            )
        return self.space


def is_mel_front_end(extractor: FeatureExtractor) -> bool:
    config = compensate(extractor).base.config
    unsuitable = getattr(config, "use_energy", False) or getattr(config, "use_fft_mag", False)
    return hasattr(config, "num_filters") and not unsuitable


def mel_space_of(extractor: FeatureExtractor) -> MelSpace:
    require(
        is_mel_front_end(extractor),
        "This method needs log-mel energies or their cepstra. Use Fbank or Mfcc, "
        "with use_energy and use_fft_mag off.",
    )
    base = compensate(extractor).base
    config = base.config
    if not hasattr(config, "num_ceps"):
        return MelSpace(getattr(base, "units_per_nat", 1) * np.eye(config.num_filters))
    return MelSpace(
        cepstral_matrix(config.num_ceps, config.num_filters, lifter=config.cepstral_lifter)
    )


def fbank_behind(extractor: FeatureExtractor) -> Fbank | WhisperFbank:
    """Return the log-mel front end that has the same frames and filters as a mel extractor."""
    base = compensate(extractor).base
    return base if isinstance(base, WhisperFbank) else fbank_like(base.config)


def log_mels_of(fbank: FeatureExtractor, audio: Cut | np.ndarray) -> np.ndarray:
    """Return a log-mel front end's features as natural logarithms, whatever its own unit."""
    return features_of_audio(fbank, audio) / np.float32(getattr(fbank, "units_per_nat", 1))


def layout_of(extractor: FeatureExtractor) -> FeatureLayout:
    wrapped = compensate(extractor)
    steps = [step for step in wrapped.steps if not step.restores]
    deltas = steps.pop() if steps and isinstance(steps[-1], Deltas) else None
    space = mel_space_of(wrapped) if is_mel_front_end(wrapped) and not steps else None
    order, window = (deltas.order, deltas.window) if isinstance(deltas, Deltas) else (0, 1)
    log_mels = partial(log_mels_of, fbank_behind(wrapped) if space else wrapped.base)
    restoring = [type(step).__name__ for step in wrapped.steps if step.restores]
    signature = {**signature_of(wrapped), "compensation": restoring}
    static_dim = wrapped.feature_dim(wrapped.sampling_rate) // (order + 1)
    return FeatureLayout(static_dim, order, window, space, wrapped.base, log_mels, signature)
