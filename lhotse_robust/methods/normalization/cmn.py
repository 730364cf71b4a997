"""Per-utterance normalisation."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.step import Step
from lhotse_robust.methods.normalization.modules import CmnModule
from lhotse_robust.methods.normalization.running_statistics import MIN_DEVIATION


@dataclass
class Cmn(Step):
    """Cepstral mean normalisation (CMN): subtract each coefficient's mean over the utterance.

    This removes the offset that a fixed channel adds to cepstra or log-mels. Features keep their
    shape, (frames, dims). Use the step both in training and in testing.

    Args:
        variance: Whether to divide each coefficient by its standard deviation as well.

    Example:
        >>> features = lr.compensate(lr.Mfcc(), lr.Cmn()).extract(samples, 16000)
        >>> features.shape, np.allclose(features.mean(axis=0), 0, atol=1e-3)
        ((100, 13), True)
    """

    variance: bool = False

    def _module(self) -> StepModule:
        return CmnModule(self.variance)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        centred = features - features.mean(axis=0, dtype=np.float64)
        if not self.variance:
            return centred
        return centred / np.maximum(centred.std(axis=0), MIN_DEVIATION)
