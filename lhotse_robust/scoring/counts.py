"""Counting errors."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import kaldialign
import numpy as np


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
            edits = kaldialign.edit_distance(*([word.lower() for word in side] for side in pair))
            rows.append([len(pair[0]), edits["sub"], edits["del"], edits["ins"]])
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
    def rates(self) -> np.ndarray:
        return 100 * self.errors / np.maximum(self.words, 1)
