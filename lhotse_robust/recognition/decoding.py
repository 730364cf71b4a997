"""Decoding cuts with one of our recognisers: features, then frame scores, then the search."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.cuts.reading import naming
from lhotse_robust.errors import require, warn
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.streaming import Stream
from lhotse_robust.hmm import viterbi
from lhotse_robust.hmm.k2_search import K2Search
from lhotse_robust.parallel import BATCH_CUTS, batched, ordered_map
from lhotse_robust.recognition.adaptation import Adaptation, Decoder
from lhotse_robust.recognition.transcripts import with_unique_ids


@dataclass
class Decoding:
    """A model's `decoder`, with the extractor and the adaptation that it is to use."""

    extractor: Compensated | Stream
    adaptation: Adaptation | None
    decoder: Decoder

    def __post_init__(self) -> None:
        if self.adaptation is not None:
            require(
                isinstance(self.adaptation, Adaptation),
                f"{type(self.adaptation).__name__} is no adaptation. If it is a step, add it to "
                "the extractor with compensate(), and pass that as `extractor`.",
            )
            self.adaptation.check(self.decoder)

    def words(self, cuts: Iterable[Cut], executor: Executor | None) -> dict[str, list[str]]:
        require(
            not (executor and isinstance(self.extractor, Stream)),
            "A Stream must process the cuts one after another. Decode without an executor.",
        )
        words = {}
        for batch in ordered_map(self._best_words, _batches(cuts), executor):
            for cut_id, found in batch:
                if found is None:
                    warn(f"Cut {cut_id} is too short to hold any word.")
                words[cut_id] = found or []
        return words

    def with_k2(
        self, search: Callable[[K2Search, list[np.ndarray]], list[Any]], cuts: Iterable[Cut]
    ) -> dict[str, Any]:
        """Return what a method of `K2Search` finds for each cut, by the cut's id."""
        found = {}
        for batch in _batches(cuts):
            results = search(self.decoder.search.k2, list(map(self._scores, batch)))
            found.update({cut.id: result for cut, result in zip(batch, results)})
        return found

    def log_likelihoods(self, cuts: Iterable[Cut]) -> list[float]:
        """Return the score of each cut's best path, leaving out cuts that are too short for any."""
        paths = (viterbi.best_path(self.decoder.search.weighted, self._scores(cut)) for cut in cuts)
        return [path.score for path in paths if path]

    def _best_words(self, cuts: list[Cut]) -> list[tuple[str, list[str] | None]]:
        scores = [self._scores(cut) for cut in cuts]
        with naming(max(cuts, key=lambda cut: cut.duration)):
            paths = self.decoder.search.best_paths(scores)
        return [(cut.id, path.words if path else None) for cut, path in zip(cuts, paths)]

    def _scores(self, cut: Cut) -> np.ndarray:
        features = features_of(cut, self.extractor)
        if self.adaptation is None or not len(features):
            return (self.decoder.network or self.decoder.mixtures).score(features)
        with naming(cut):
            return self.adaptation.scores(cut, features, self.decoder)


def _batches(cuts: Iterable[Cut]) -> Iterator[list[Cut]]:
    return batched(with_unique_ids(cuts), BATCH_CUTS)
