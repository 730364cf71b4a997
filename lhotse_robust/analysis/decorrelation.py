"""How well the DCT decorrelates log-mels: section IV of the paper on band-limited speech."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.dsp.trajectories import append_deltas
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.mel import Fbank, FbankConfig
from lhotse_robust.gmm.sampling import sample_frames

FILTERS, CEPSTRA = 26, 13


@dataclass(frozen=True)
class Decorrelation:
    """A comparison of the cosine transform (DCT) of log-mels with their principal components."""

    principal_axes: np.ndarray  # (cepstra, filters)
    principal_shares: np.ndarray  # of the variance, in percent
    cosine_shares: np.ndarray
    correlations: np.ndarray  # of the cepstra with their first and second derivatives

    @staticmethod
    def of_cuts(cuts: Iterable[Cut], sampling_rate: int) -> "Decorrelation":
        fbank = Fbank(FbankConfig(sampling_rate, num_filters=FILTERS, low_freq=0, high_freq=0))
        return Decorrelation.of_log_mels(features_of(cut, fbank) for cut in cuts)

    @staticmethod
    def of_log_mels(utterances: Iterable[np.ndarray]) -> "Decorrelation":
        covariance = np.cov(sample_frames(map(append_deltas, utterances)), rowvar=False)
        filters = len(covariance) // 3
        static, dct = covariance[:filters, :filters], cepstral_matrix(CEPSTRA, filters, lifter=0)
        variances, axes = np.linalg.eigh(static)
        transform = np.kron(np.eye(3), dct)
        cepstral = transform @ covariance @ transform.T
        deviations = np.sqrt(np.diag(cepstral))
        return Decorrelation(
            axes.T[::-1][:CEPSTRA],
            100 * variances[::-1][:CEPSTRA] / variances.sum(),
            100 * deviations[:CEPSTRA] ** 2 / variances.sum(),
            cepstral / np.outer(deviations, deviations),
        )

    def nondiagonality(self, threshold: float) -> int:
        """Count the pairs of coefficients whose absolute correlation exceeds the threshold."""
        return int(np.count_nonzero(np.abs(np.triu(self.correlations, 1)) > threshold))
