"""Hypotheses, scored and compared as the rows of results.json."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.measuring.engine import Hypotheses
from lhotse_robust.recognition.transcripts import voice_of
from lhotse_robust.scoring.counts import count_errors, error_rate
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.scoring.statistics import Speakers

Cell = tuple[str, str]  # a system, and a condition or a pool of them
Row = dict[str, Any]


class Scores:
    """The error counts of each cell, utterance by utterance.

    `references` holds each system's texts by cut id. All systems have the same ones of the `cuts`.
    """

    def __init__(
        self, references: dict[str, dict[str, str]], tokenizer: Tokenizer, cuts: list[Cut]
    ) -> None:
        self.references, self.tokenizer = references, tokenizer
        self.ids = list(next(iter(references.values())))
        voices = {cut.id: voice_of(cut) for cut in cuts}
        self.speakers = Speakers(voices[cut_id] for cut_id in self.ids)
        self.hypotheses: dict[Cell, Hypotheses] = {}  # of the first run
        self._runs: dict[Cell, np.ndarray] = {}  # (runs, utterances, counts)
        self._seconds: dict[Cell, float] = {}

    def add(self, cell: Cell, *runs: Hypotheses) -> None:
        """Score a system in a condition. It has several runs if it was trained with several seeds."""
        self.hypotheses[cell] = runs[0]
        self._seconds[cell] = sum(hypothesis.seconds for hypothesis in runs[0].values())
        self._runs[cell] = np.array([self.count(cell[0], run, self.tokenizer) for run in runs])

    def count(self, system: str, heard: Hypotheses, tokenizer: Tokenizer) -> np.ndarray:
        said = self.references[system]
        return np.array([count_errors(*tokenizer.pair(said[i], heard[i].text)) for i in self.ids])

    def pool(self, system: str, name: str, conditions: Iterable[str]) -> None:
        """An utterance's versions are not independent, so they are summed and resample as one."""
        members = [(system, condition) for condition in conditions]
        self._runs[system, name] = np.sum([self._runs[member] for member in members], axis=0)
        self._seconds[system, name] = float(np.mean([self._seconds[member] for member in members]))

    @property
    def sampling(self) -> Row:
        """What results.json says of how its intervals and tests were made."""
        unit = "speakers" if self.speakers.are_resampled else "utterances"
        return {"speakers": self.speakers.count, "resampled": unit}

    def __contains__(self, cell: Cell) -> bool:
        return cell in self._runs

    def __getitem__(self, cell: Cell) -> np.ndarray:
        """Return the `count_errors` of each utterance, summed over the runs."""
        return self._runs[cell].sum(axis=0)

    def row(self, cell: Cell, baseline: str, clean: str | None) -> Row:
        """Return a cell's error rates, compared with those of the system `baseline`.

        `clean` names the condition against which a condition's added errors are measured.
        """
        (system, condition), rival = cell, (baseline, cell[1])
        row: Row = {"condition": condition, "system": system, **self.speakers.summarise(self[cell])}
        row["seconds"] = self._seconds[cell]
        if len(self._runs[cell]) > 1:
            row["wer_by_seed"] = list(map(error_rate, self._runs[cell]))
        if system == baseline or rival not in self:
            return row
        row["baseline"], row["baseline_wer"] = baseline, error_rate(self[rival])
        row["p_value"] = self.speakers.p_value(self[cell], self[rival])
        if clean is not None and (baseline, clean) in self:
            added = row["baseline_wer"] - error_rate(self[baseline, clean])
            if added > 0:
                row["removed"] = 100 * (row["baseline_wer"] - row["wer"]) / added
        return row

    def gain(self, cell: Cell, rival: Cell) -> Row:
        """Return how many points fewer errors a cell has than its rival, with a 95% interval."""
        wer, baseline_wer = error_rate(self[cell]), error_rate(self[rival])
        low, high = self.speakers.gain_interval(self[cell], self[rival])
        gains = {"gain": baseline_wer - wer, "gain_low": low, "gain_high": high}
        return {"wer": wer, "baseline_wer": baseline_wer, **gains}
