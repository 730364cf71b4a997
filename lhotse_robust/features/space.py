"""Finding an extractor's relation to log-mel energies."""

from functools import partial

import numpy as np
from lhotse import FeatureExtractor

from lhotse_robust.compensation.layout import FeatureLayout
from lhotse_robust.compensation.space import MelSpace
from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate, signature_of
from lhotse_robust.features.cuts import features_of_audio
from lhotse_robust.features.mel import fbank_like
from lhotse_robust.features.steps.deltas import Deltas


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
    config = compensate(extractor).base.config
    if not hasattr(config, "num_ceps"):
        return MelSpace(np.eye(config.num_filters))
    return MelSpace(
        cepstral_matrix(config.num_ceps, config.num_filters, lifter=config.cepstral_lifter)
    )


def layout_of(extractor: FeatureExtractor) -> FeatureLayout:
    wrapped = compensate(extractor)
    dim, steps = (
        wrapped.feature_dim(wrapped.sampling_rate),
        [s for s in wrapped.steps if not s.restores],
    )
    deltas = steps.pop() if steps and isinstance(steps[-1], Deltas) else None
    space = mel_space_of(wrapped) if is_mel_front_end(wrapped) and not steps else None
    order, window = (deltas.order, deltas.window) if isinstance(deltas, Deltas) else (0, 1)
    log_mels = partial(
        features_of_audio, fbank_like(wrapped.base.config) if space else wrapped.base
    )
    compression = getattr(wrapped.base, "compression", None)
    restoring = [type(step).__name__ for step in wrapped.steps if step.restores]
    signature = {**signature_of(wrapped), "compensation": restoring}
    return FeatureLayout(dim // (order + 1), order, window, space, compression, log_mels, signature)
