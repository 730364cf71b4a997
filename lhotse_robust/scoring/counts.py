"""Counting errors."""

from collections.abc import Sequence

import kaldialign
import numpy as np


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> list[int]:
    """Count reference words, substitutions, deletions and insertions, ignoring letter case."""
    folded = ([word.lower() for word in words] for words in (reference, hypothesis))
    counts = kaldialign.edit_distance(*folded)
    return [len(reference), counts["sub"], counts["del"], counts["ins"]]


def errors_of(counts: np.ndarray) -> np.ndarray:
    """Return each utterance's number of errors, from rows of `count_errors`."""
    return counts[:, 1:].sum(axis=1)


def error_rate(counts: np.ndarray) -> float:
    """Return the error rate in percent, from rows of `count_errors`."""
    return float(100 * errors_of(counts).sum() / max(counts[:, 0].sum(), 1))


def totals(counts: np.ndarray) -> dict[str, float]:
    """Return the counts of each kind of error, and the rates in percent."""
    words, substitutions, deletions, insertions = counts.sum(axis=0).tolist()
    errors = substitutions + deletions + insertions
    return {
        "words": words,
        "errors": errors,
        "wer": error_rate(counts),
        "substitutions": substitutions,
        "deletions": deletions,
        "insertions": insertions,
        "correct": 100 * (words - substitutions - deletions) / max(words, 1),
        "accuracy": 100 * (words - errors) / max(words, 1),
    }
