"""Per-utterance normalisation."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.features.step import Step


@dataclass
class Cmn(Step):
    """Subtracts the utterance's mean and, with `variance`, divides by its standard deviation."""

    variance: bool = False

    def _apply(self, features: np.ndarray) -> np.ndarray:
        centred = features - features.mean(axis=0, dtype=np.float64)
        return centred / np.maximum(centred.std(axis=0), 1e-3) if self.variance else centred
