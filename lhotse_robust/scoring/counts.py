"""Counting errors."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import kaldialign
import numpy as np
from rapidfuzz.distance import Levenshtein

MAX_KALDI_CELLS = 10**6  # Kaldi fills a table with a cell for each pair of tokens
LOOP_INSERTIONS = 20


def align(reference: Sequence[str], hypothesis: Sequence[str]) -> list[tuple[str, str]]:
    """Pair the tokens with the fewest errors, in linear memory. A gap is an empty string."""
    if len(reference) * len(hypothesis) <= MAX_KALDI_CELLS:
        return kaldialign.align(reference, hypothesis, "")
    numbers: dict[str, int] = {}  # since RapidFuzz would compare words by their hashes
    sides = ([numbers.setdefault(t, len(numbers)) for t in s] for s in (reference, hypothesis))
    pairs: list[tuple[str, str]] = []
    # The hint confines the search to a band, which is widened until it holds the best path.
    for _, start, end, first, last in Levenshtein.opcodes(*sides, score_hint=1).as_list():
        pairs += zip_longest(reference[start:end], hypothesis[first:last], fillvalue="")
    return pairs


def _edits(reference: list[str], hypothesis: list[str]) -> list[int]:
    """Return the numbers of substitutions, deletions and insertions."""
    if len(reference) * len(hypothesis) <= MAX_KALDI_CELLS:
        edits = kaldialign.edit_distance(reference, hypothesis)
        return [edits["sub"], edits["del"], edits["ins"]]
    kinds = Counter((bool(a), bool(b)) for a, b in align(reference, hypothesis) if a != b)
    return [kinds[True, True], kinds[True, False], kinds[False, True]]


@dataclass(frozen=True)
class ErrorCounts:
    """Each array has a value for each utterance."""

    words: np.ndarray  # of the references
    substitutions: np.ndarray
    deletions: np.ndarray
    insertions: np.ndarray

    @staticmethod
    def of(pairs: Iterable[tuple[Sequence[str], Sequence[str]]]) -> "ErrorCounts":
        """Align the tokens of each reference and its hypothesis, ignoring letter case."""
        rows = []
        for pair in pairs:
            edits = _edits(*([word.lower() for word in side] for side in pair))
            rows.append([len(pair[0]), *edits])
        return ErrorCounts(*np.array(rows, int).reshape(-1, 4).T)

    @staticmethod
    def sum(parts: "Iterable[ErrorCounts]") -> "ErrorCounts":
        return ErrorCounts(*np.sum([list(vars(part).values()) for part in parts], axis=0))

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "ErrorCounts":
        return ErrorCounts(*map(function, vars(self).values()))

    def __getitem__(self, utterances: list[int] | list[bool]) -> "ErrorCounts":
        return self.map(lambda counts: counts[utterances])

    @property
    def errors(self) -> np.ndarray:
        return self.substitutions + self.deletions + self.insertions

    @property
    def rate(self) -> float:
        """Of all the utterances together, in percent."""
        return float(100 * self.errors.sum() / max(self.words.sum(), 1))

    @property
    def capped_errors(self) -> np.ndarray:
        """At most one for each word, so that a single loop cannot decide a comparison."""
        return np.minimum(self.errors, self.words)

    @property
    def capped_rate(self) -> float:
        return float(100 * self.capped_errors.sum() / max(self.words.sum(), 1))

    @property
    def loops(self) -> np.ndarray:
        """With more insertions than words, the model must have repeated itself."""
        return self.insertions > np.maximum(self.words, LOOP_INSERTIONS)

    @property
    def rates(self) -> np.ndarray:
        return 100 * self.errors / np.maximum(self.words, 1)
