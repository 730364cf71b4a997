"""SNR-dependent non-uniform spectral compression, and what it does to a Gaussian."""

from dataclasses import dataclass

import numpy as np
import scipy

from lhotse_robust.methods.noise.environment import quietest_frames

HERMITE_POINTS = 4


def mean_spectrum(log_mels: np.ndarray) -> np.ndarray:
    """Return the log of the mean energy in each band, from log-mels shaped (frames, filters)."""
    return np.log(np.exp(log_mels, dtype=np.float64).mean(axis=0))


@dataclass(frozen=True, eq=False)
class Compression:
    """Multiply each band's log energy Y by a factor α that grows with its SNR.

    With the noise's log energy N and D = max(Y − N − cutoff, 0), the factor is
    α = floor + (1 − floor)(1 − exp(−D / steepness)). Y is measured from `zero` when it is
    multiplied, so the result depends on the absolute level.
    """

    floor: float
    cutoff: float
    steepness: float
    zero: float
    noise: np.ndarray | None = None  # N, or None to estimate it from each utterance

    def noise_of(self, log_mels: np.ndarray) -> np.ndarray:
        """Return the known noise spectrum, or else that of the utterance's quietest frames."""
        if self.noise is not None:
            return self.noise
        return mean_spectrum(log_mels[quietest_frames(log_mels.mean(axis=1))])

    def __call__(self, log_mels: np.ndarray, noise: np.ndarray) -> np.ndarray:
        audible = np.maximum(log_mels - noise - self.cutoff, 0)
        roots = 1 - (1 - self.floor) * np.exp(-audible / self.steepness)
        return self.zero + roots * (log_mels - self.zero)

    def moments(
        self,
        means: np.ndarray,
        variances: np.ndarray,
        noise: np.ndarray,
        noise_variances: np.ndarray | float = 0.0,
        *,
        gauss_hermite: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance after compression, for independent Gaussian Y and N.

        The MC-SNSC paper integrates over N by Gauss-Hermite quadrature. The closed form, which is
        the default, is exact and cheaper.
        """
        if gauss_hermite:
            nodes, weights = np.polynomial.hermite_e.hermegauss(HERMITE_POINTS)
            spectra = (noise + node * np.sqrt(noise_variances) for node in nodes)
            each = [self._raw_moments(means, variances, spectrum, 0.0) for spectrum in spectra]
            first, second = np.average(each, axis=0, weights=weights)
        else:
            first, second = self._raw_moments(means, variances, noise, noise_variances)
        return self.zero + first, np.maximum(second - first**2, 1e-8)

    def _raw_moments(
        self,
        means: np.ndarray,
        variances: np.ndarray,
        noise: np.ndarray,
        noise_variances: np.ndarray | float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return E[αY] and E[(αY)²] in closed form, with Y measured from `zero`."""
        level, margin = means - self.zero, means - noise - self.cutoff
        spread = variances + noise_variances
        # Y is linear in D, plus an independent rest.
        slope = variances / spread
        intercept, rest = level - slope * margin, variances * (1 - slope)
        edge = np.sqrt(spread / (2 * np.pi)) * np.exp(-0.5 * margin**2 / spread)

        def above(t: float) -> tuple[np.ndarray, np.ndarray]:
            """Return E[Y·exp(−tD); D > 0], and the same with Y² in place of Y."""
            tilted = margin - t * spread
            mass = np.exp(
                t * (t * spread / 2 - margin) + scipy.special.log_ndtr(tilted / np.sqrt(spread))
            )
            linear = tilted * mass + edge
            square = tilted * linear + spread * mass
            return (
                intercept * mass + slope * linear,
                (intercept**2 + rest) * mass + 2 * intercept * slope * linear + slope**2 * square,
            )

        step, once, twice = (above(k / self.steepness) for k in range(3))
        floor, rise = self.floor, 1 - self.floor
        first = floor * level + rise * (step[0] - once[0])
        second = floor**2 * (level**2 + variances) + (1 - floor**2) * step[1]
        return first, second - 2 * rise * once[1] + rise**2 * twice[1]
