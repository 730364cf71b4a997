"""An MLP for each frequency band, and one that merges their scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lhotse_robust.dsp.bark import LOUDNESS_POWER
from lhotse_robust.hmm.mlp import Mlp, train_mlp


@dataclass(frozen=True, eq=False)
class MultiBand:
    """A network for each frequency band, and the network that merges their scores."""

    columns: np.ndarray  # (bands, dims): each band's features, c0 first
    bands: list[Mlp]
    merger: Mlp

    def score(self, features: np.ndarray, kept: np.ndarray | None = None) -> np.ndarray:
        """Return scaled log-likelihoods (frames, pdfs), using the bands in the mask `kept`.

        A single band is scored by its own network, without the merger.
        """
        kept = np.ones(len(self.bands), bool) if kept is None else kept
        if kept.sum() == 1:
            band = int(kept.argmax())
            return self.bands[band].score(features[:, self.columns[band]])
        scores = _band_scores(self.bands, self.columns, features)
        return self.merger.score(scores, np.repeat(kept, scores.shape[1] // len(kept)))

    def estimated_snrs_db(self, features: np.ndarray) -> np.ndarray:
        """Estimate each band's SNR in decibels, from the ratio of its loud to its quiet frames."""
        quiet, loud = np.percentile(features[:, self.columns[:, 0]], [10, 90], axis=0)
        ratio = np.exp((loud - quiet) / LOUDNESS_POWER)
        return 10 * np.log10(np.maximum(ratio - 1, 1e-3))


def train_multiband(
    utterances: list[np.ndarray],
    pdfs: np.ndarray,
    num_pdfs: int,
    columns: np.ndarray,
    *,
    band_dropout: float,
    context: int,
    **options: Any,
) -> MultiBand:
    """Train a network on each band's `columns`, then the merger on their scores.

    `options` go to `train_mlp`.
    """
    bands = [
        train_mlp([u[:, dims] for u in utterances], pdfs, num_pdfs, context=context, **options)
        for dims in columns
    ]
    scores = [_band_scores(bands, columns, features) for features in utterances]

    def drop_bands(rng: np.random.Generator, frames: int) -> np.ndarray:
        return np.repeat(rng.random((frames, len(bands))) >= band_dropout, num_pdfs, axis=1)

    merger = train_mlp(scores, pdfs, num_pdfs, context=0, mask=drop_bands, **options)
    return MultiBand(columns, bands, merger)


def _band_scores(bands: list[Mlp], columns: np.ndarray, features: np.ndarray) -> np.ndarray:
    return np.hstack([mlp.score(features[:, dims]) for mlp, dims in zip(bands, columns)])
