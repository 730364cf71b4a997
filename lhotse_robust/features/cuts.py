"""Features of cuts, with errors that name the cut."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import TypeAlias

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.cuts.endless import finite
from lhotse_robust.cuts.reading import audio_of, naming
from lhotse_robust.errors import RobustError
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.step import feature_matrix
from lhotse_robust.features.stored import compensated_from_storage
from lhotse_robust.parallel import map_in_batches

Utterance: TypeAlias = Cut | np.ndarray
"""Fitting takes cuts with an extractor, or features shaped (frames, dims)."""


def features_of(utterance: Utterance, extractor: FeatureExtractor | None) -> np.ndarray:
    """Return a cut's features, shaped (frames, dims). An array is checked and passed through.

    For a cut that has no audio, its stored features stand in for those of the front end.
    """
    if not isinstance(utterance, Cut):
        return feature_matrix(utterance)
    if extractor is None:
        raise RobustError("Fitting on cuts needs a front end. Pass one, such as Mfcc().")
    with naming(utterance):
        if utterance.has_features and not utterance.has_recording:
            return compensated_from_storage(utterance, compensate(extractor))
        return extractor.extract(mono_audio(audio_of(utterance))[None], utterance.sampling_rate)


def features_of_audio(extractor: FeatureExtractor, audio: Cut | np.ndarray) -> np.ndarray:
    """Return the features of a cut, or of samples that are at the extractor's sampling rate."""
    if isinstance(audio, Cut):
        return features_of(audio, extractor)
    return extractor.extract(audio, extractor.config.sampling_rate)


def stream_features(
    utterances: Iterable[Utterance], extractor: FeatureExtractor | None, executor: Executor | None
) -> Iterator[np.ndarray]:
    """Yield the features of each utterance in order, computed by the executor if there is one."""
    return map_in_batches(partial(features_of, extractor=extractor), finite(utterances), executor)
