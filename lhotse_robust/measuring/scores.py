"""Hypotheses, scored and compared as the rows of results.json."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from lhotse_robust.measuring.engine import Hypotheses
from lhotse_robust.scoring.counts import (
    count_errors,
    error_rate,
    gain_interval,
    paired_p_value,
    summarise,
)
from lhotse_robust.scoring.normalization import Tokenizer

Cell = tuple[str, str]  # a system, and a condition or a pool of them
Row = dict[str, Any]


class Scores:
    """The error counts of each cell, utterance by utterance.

    `references` holds each system's texts by cut id. All systems have the same cuts.
    """

    def __init__(self, references: dict[str, dict[str, str]], tokenizer: Tokenizer) -> None:
        self.references, self.tokenizer = references, tokenizer
        self.ids = list(next(iter(references.values())))
        self.tokens = cache(tokenizer)  # most texts recur, and normalising is slow
        self.hypotheses: dict[Cell, Hypotheses] = {}  # of the first run
        self._runs: dict[Cell, np.ndarray] = {}  # (runs, utterances, counts)
        self._seconds: dict[Cell, float] = {}

    def add(self, cell: Cell, *runs: Hypotheses) -> None:
        """Score a system in a condition. It has several runs if it was trained with several seeds."""
        self.hypotheses[cell] = runs[0]
        self._seconds[cell] = sum(hypothesis.seconds for hypothesis in runs[0].values())
        said = [self.tokens(self.references[cell[0]][i]) for i in self.ids]
        heard = ([self.tokens(run[i].text) for i in self.ids] for run in runs)
        self._runs[cell] = np.array([list(map(count_errors, said, own)) for own in heard])

    def pool(self, system: str, name: str, conditions: Iterable[str]) -> None:
        """An utterance's versions are not independent, so they are summed and resample as one."""
        members = [(system, condition) for condition in conditions]
        self._runs[system, name] = np.sum([self._runs[member] for member in members], axis=0)
        self._seconds[system, name] = float(np.mean([self._seconds[member] for member in members]))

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
        row: Row = {"condition": condition, "system": system, **summarise(self[cell])}
        row["seconds"] = self._seconds[cell]
        if len(self._runs[cell]) > 1:
            row["wer_by_seed"] = list(map(error_rate, self._runs[cell]))
        if system == baseline or rival not in self:
            return row
        repeats = len(self._runs[cell]) / len(self._runs[rival])
        row["baseline"], row["baseline_wer"] = baseline, error_rate(self[rival])
        row["p_value"] = paired_p_value(self[cell], self[rival] * repeats)
        if clean is not None and (baseline, clean) in self:
            added = row["baseline_wer"] - error_rate(self[baseline, clean])
            if added > 0:
                row["removed"] = 100 * (row["baseline_wer"] - row["wer"]) / added
        return row

    def gain(self, cell: Cell, rival: Cell) -> Row:
        """Return how many points fewer errors a cell has than its rival, with a 95% interval."""
        wer, baseline_wer = error_rate(self[cell]), error_rate(self[rival])
        low, high = gain_interval(self[cell], self[rival])
        gains = {"gain": baseline_wer - wer, "gain_low": low, "gain_high": high}
        return {"wer": wer, "baseline_wer": baseline_wer, **gains}
