"""Telling kinds of audio apart by the spectra of an utterance's quiet and loud moments."""

from dataclasses import dataclass

import numpy as np

BANDS = 16
PERCENTILES = (10, 50, 90)
DB_PER_NAT = 10 / np.log(10)
EMPTY_DB = -50  # how far below this an empty band lies depends on the file's format
NEIGHBOURS = 5


def band_levels(log_mels: np.ndarray) -> np.ndarray:
    """Turn (rows, filters) in nats into (rows, bands) in decibels."""
    groups = np.array_split(log_mels, min(BANDS, log_mels.shape[1]), axis=1)
    return DB_PER_NAT * np.column_stack([group.mean(axis=1) for group in groups])


def profile_of(log_mels: np.ndarray) -> np.ndarray:
    """Return three percentiles of each of a few bands, in decibels from the loudest of them."""
    levels = band_levels(np.percentile(log_mels, PERCENTILES, axis=0)).T.ravel()
    return np.maximum(levels - levels.max(), EMPTY_DB).astype(np.float32)


@dataclass(frozen=True, eq=False)
class ProfileDetector:
    """Detects a profile that is near the distorted examples, and nearer them than the clean."""

    distorted: np.ndarray  # (examples, profile)
    clean: np.ndarray
    radius_db: float

    def detects(self, profile: np.ndarray) -> bool:
        distance = _distance(profile, self.distorted)
        return distance <= self.radius_db and distance < _distance(profile, self.clean)


def _distance(profile: np.ndarray, examples: np.ndarray) -> float:
    """The root mean square difference from the nearest few examples."""
    return float(np.sqrt(np.sort(np.mean((examples - profile) ** 2, axis=1))[:NEIGHBOURS].mean()))
