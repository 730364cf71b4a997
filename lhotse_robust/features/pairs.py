"""Clean and distorted features of the same speech, streamed for fitting."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import TypeVar

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.cuts.endless import finite
from lhotse_robust.cuts.reading import audio_of, naming
from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.compensated import for_clean_speech
from lhotse_robust.features.cuts import Utterance, features_of
from lhotse_robust.gmm.sampling import MAX_FRAMES, sample_frames
from lhotse_robust.parallel import BATCH_CUTS, batched, ordered_map

Pair = tuple[np.ndarray, np.ndarray]  # the clean and the distorted features of one utterance
Result = TypeVar("Result")


@dataclass
class PairedFeatures:
    """Reads both sides anew on each pass, so memory does not grow with the corpus."""

    clean: Iterable[Utterance]
    distorted: Iterable[Utterance]
    extractor: FeatureExtractor | None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        require(
            not isinstance(self.clean, Iterator) and not isinstance(self.distorted, Iterator),
            "Fitting reads its data twice. Pass lists or CutSets, not generators.",
        )

    def map(self, function: Callable[[list[Pair]], Result]) -> Iterator[Result]:
        """Apply a function to each batch of pairs, where their features are computed."""
        batches = batched(match_utterances(self.clean, self.distorted), BATCH_CUTS)
        work = partial(_on_batch, function, self.extractor)
        return ordered_map(work, batches, self.executor)

    def sample(self, limit: int = MAX_FRAMES) -> Pair:
        """A bounded sample of paired frames."""
        joined = (np.hstack(pair) for batch in self.map(list) for pair in batch)
        clean, distorted = np.hsplit(sample_frames(joined, limit), 2)
        return np.ascontiguousarray(clean), np.ascontiguousarray(distorted)


def match_utterances(
    clean: Iterable[Utterance], distorted: Iterable[Utterance]
) -> Iterator[tuple[Utterance, Utterance]]:
    """Pair cuts by id and arrays by position. Only cuts that are out of order are held."""
    unmatched: tuple[dict[object, Utterance], ...] = ({}, {})
    for index, both in enumerate(zip_longest(finite(clean), finite(distorted))):
        for side, utterance in enumerate(both):
            if utterance is None:
                continue
            key = utterance.id if isinstance(utterance, Cut) else index
            require(key not in unmatched[side], f"Cut {key} appears twice. Make the ids unique.")
            unmatched[side][key] = utterance
            if key in unmatched[1 - side]:
                yield unmatched[0].pop(key), unmatched[1].pop(key)
    for name, left in zip(("distorted", "clean"), unmatched):
        if left:
            raise RobustError(
                f"Utterance {next(iter(left))} has no {name} partner ({len(left)} in all). Pass "
                "the same speech on both sides: cuts with the same ids, or arrays in one order."
            )


def _on_batch(
    function: Callable[[list[Pair]], Result],
    extractor: FeatureExtractor | None,
    batch: list[tuple[Utterance, Utterance]],
) -> Result:
    pairs, plain = [], for_clean_speech(extractor)
    for index, (clean, distorted) in enumerate(batch):
        wide = features_of(clean, plain)
        if isinstance(distorted, Cut) and distorted.has_recording and extractor is not None:
            audio = audio_of(distorted)
            # An empty band lies at another level in floating point than in a 16-bit file.
            # Seeing both teaches the fit to ignore it.
            if index % 2:
                audio = np.rint(audio * 32768) / np.float32(32768)
            with naming(distorted):
                narrow = extractor.extract(audio, distorted.sampling_rate)
        else:
            narrow = features_of(distorted, extractor)
        require(
            wide.shape == narrow.shape,
            f"Utterance {getattr(clean, 'id', index)}: the clean features are {wide.shape} and "
            f"the distorted ones {narrow.shape}. Pairs must have the same length and timing.",
        )
        pairs.append((wide, narrow))
    return function(pairs)
