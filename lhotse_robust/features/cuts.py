"""Audio and features of cuts, with errors that name the cut."""

import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import TypeAlias

import numpy as np
from lhotse import FeatureExtractor
from lhotse.audio.utils import AudioLoadingError, DurationMismatchError
from lhotse.cut import Cut

from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.step import feature_matrix
from lhotse_robust.features.stored import compensated_from_storage
from lhotse_robust.files.audio import MAX_OVERLOAD
from lhotse_robust.parallel import map_in_batches
from lhotse_robust.transforms.mixdown import name_with_file

Utterance: TypeAlias = Cut | np.ndarray
"""Fitting takes cuts with an extractor, or features shaped (frames, dims)."""


@contextmanager
def naming(cut: Cut) -> Iterator[None]:
    """Prefix errors with the cut's name, and remove the manifest that Lhotse appends to them."""
    try:
        yield
    except RobustError as error:
        message = str(error).split("\n[extra info]")[0]
        if not message.startswith("Cut "):
            message = f"Cut {name_with_file(cut)}: {message}"
        raise RobustError(message) from None
    except (AudioLoadingError, DurationMismatchError) as error:
        raise RobustError(
            f"Cut {name_with_file(cut)}: its audio, or audio mixed into it, is missing, truncated "
            "or unreadable. Restore the file, or prepare the manifest again."
        ) from error


def audio_of(cut: Cut) -> np.ndarray:
    """Return the cut's audio, shaped (channels, samples), checked to be finite and not empty."""
    with naming(cut):
        require(cut.has_recording, "it has no audio. Use a manifest that has its recordings.")
        audio = cut.load_audio()
        require(audio.size, "it holds no samples. Remove it from the manifest.")
        require(np.isfinite(audio).all(), "the audio holds NaN or infinity. Repair or remove it.")
        if np.abs(audio).max() > MAX_OVERLOAD:
            warnings.warn(
                "Some audio lies far outside ±1, as floats at the scale of integers do. Prepare its "
                "folder with prepare_folder, which divides it.",
                stacklevel=1,
            )
        return audio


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
    return map_in_batches(partial(features_of, extractor=extractor), utterances, executor)
