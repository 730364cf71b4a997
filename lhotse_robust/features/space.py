"""Finding an extractor's relation to log-mel energies."""

import numpy as np
from lhotse import FeatureExtractor

from lhotse_robust.compensation.space import MelSpace
from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate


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
