"""What a model heard in an evaluation, scored."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.evaluation.conditions import CLEAN, Situation
from lhotse_robust.evaluation.listening import Heard
from lhotse_robust.experiment.results import Cell, Row, row_of
from lhotse_robust.recognition.normalization import Tokenizer
from lhotse_robust.recognition.scoring import count_errors

NONE, COMPENSATED = "none", "compensated"
POOL = "all distorted"
LOOP_INSERTIONS = 20


@dataclass
class Outcome:
    situations: list[Situation]
    cuts: dict[str, list[Cut]]  # by condition
    references: dict[str, str]  # by cut id
    heard: dict[Cell, dict[str, Heard]]
    tokenizer: Tokenizer

    def __post_init__(self) -> None:
        self.systems = list(dict.fromkeys(system for system, _ in self.heard))
        self.said = {cut_id: self.tokenizer(text) for cut_id, text in self.references.items()}
        require(
            any(self.said.values()),
            "The references hold no words. Check the transcripts or, if there are none, that the "
            "model hears anything in this audio.",
        )
        self.counts = {
            cell: np.array(
                [
                    count_errors(said, self.tokenizer(answers[i].text))
                    for i, said in self.said.items()
                ]
            )
            for cell, answers in self.heard.items()
        }

    @cached_property
    def rows(self) -> list[Row]:
        return [
            {
                **row_of(self.counts, cell, NONE, CLEAN),
                "seconds": sum(heard.seconds for heard in answers.values()),
                "failed": sum(heard.failure is not None for heard in answers.values()),
                "looping": [
                    i for i, is_loop in zip(self.said, loops(self.counts[cell])) if is_loop
                ],
            }
            for cell, answers in self.heard.items()
        ]

    @cached_property
    def pooled(self) -> list[Row]:
        """An utterance's versions are not independent, so they are summed and resample as one."""
        distorted = [situation.name for situation in self.situations if situation.name != CLEAN]
        if len(distorted) < 2:
            return []
        counts = {(NONE, CLEAN): self.counts[NONE, CLEAN]}
        for system in self.systems:
            counts[system, POOL] = np.sum([self.counts[system, c] for c in distorted], axis=0)
        return [row_of(counts, (system, POOL), NONE, CLEAN) for system in self.systems]

    @property
    def failures(self) -> list[dict[str, str]]:
        return [
            {"id": cut_id, "condition": condition, "system": system, "reason": heard.failure}
            for (system, condition), answers in self.heard.items()
            for cut_id, heard in answers.items()
            if heard.failure is not None
        ]

    def as_json_lines(self) -> str:
        """Each answer as the model gave it, for scoring in other ways."""
        entries = (
            {"id": cut_id, "condition": condition, "system": system, "text": answers[cut_id].text}
            for (system, condition), answers in self.heard.items()
            for cut_id in sorted(answers)
        )
        return "".join(json.dumps(entry, ensure_ascii=False) + "\n" for entry in entries)


def loops(counts: np.ndarray) -> np.ndarray:
    """Mark the utterances with so many insertions that the model must have repeated itself."""
    return counts[:, 3] > np.maximum(counts[:, 0], LOOP_INSERTIONS)
