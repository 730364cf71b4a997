"""Utterances to look at and listen to."""

from dataclasses import dataclass

import numpy as np
from lhotse.cut import Cut
from matplotlib.figure import Figure

from lhotse_robust.cuts.reading import audio_of, excerpt
from lhotse_robust.measuring.results import Cell
from lhotse_robust.measuring.scores import Scores
from lhotse_robust.scoring.counts import align

MAX_EXAMPLES = 6
MAX_SOUND_SECONDS = 30
MAX_TOKENS_SHOWN = 150

Sound = tuple[np.ndarray, int]


@dataclass
class Example:
    title: str
    cut_id: str
    sounds: dict[str, Sound]
    cells: dict[str, Cell]  # whose hypotheses are shown, by their labels
    picture: Figure | None = None
    section: str = "Look and listen"

    def alignment(self, scores: Scores, cell: Cell) -> list[tuple[str, str]]:
        """Return pairs of a reference's token and the hypothesis's, of which either may be empty."""
        pairs = align(*scores.tokens(cell, self.cut_id))
        note = f"… and {len(pairs) - MAX_TOKENS_SHOWN} more"
        return pairs[:MAX_TOKENS_SHOWN] + ([(note, note)] if pairs[MAX_TOKENS_SHOWN:] else [])


def sound_of(cut: Cut) -> Sound:
    return audio_of(excerpt(cut, MAX_SOUND_SECONDS)).mean(axis=0), cut.sampling_rate


def most_harmed(
    scores: Scores, system: str, clean: str, conditions: list[str]
) -> list[tuple[str, str, int]]:
    """Return the utterances that gain most errors, each once, with the condition and that number."""
    candidates = []
    for condition in conditions:
        added = scores[system, condition].errors - scores[system, clean].errors
        candidates += [(i, condition, int(n)) for i, n in zip(scores.ids, added) if n > 0]
    candidates.sort(key=lambda candidate: -candidate[2])
    worst: list[tuple[str, str, int]] = []
    for distinct in (2, 1):  # first by utterance and condition, then by utterance alone
        for candidate in candidates:
            is_new = all(candidate[k] != other[k] for other in worst for k in range(distinct))
            if is_new and len(worst) < MAX_EXAMPLES:
                worst.append(candidate)
    return sorted(worst, key=lambda candidate: -candidate[2])
