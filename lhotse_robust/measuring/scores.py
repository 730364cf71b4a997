"""Hypotheses, scored and compared as the rows of results.json."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.measuring.engine import Hypotheses
from lhotse_robust.measuring.results import Cell, Gain, Row, totals_of
from lhotse_robust.recognition.transcripts import voice_of
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.scoring.statistics import Speakers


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
        self._runs: dict[Cell, list[ErrorCounts]] = {}
        self._seconds: dict[Cell, float] = {}

    def add(self, cell: Cell, *runs: Hypotheses) -> None:
        """Score a system in a condition. It has several runs if it was trained with several seeds."""
        self.hypotheses[cell] = runs[0]
        self._seconds[cell] = sum(hypothesis.seconds for hypothesis in runs[0].values())
        self._runs[cell] = [self.count(cell[0], run, self.tokenizer) for run in runs]

    def count(self, system: str, hypotheses: Hypotheses, tokenizer: Tokenizer) -> ErrorCounts:
        references = self.references[system]
        return ErrorCounts.of(tokenizer.pair(references[i], hypotheses[i].text) for i in self.ids)

    def tokens(self, cell: Cell, cut_id: str) -> tuple[list[str], list[str]]:
        """Return the reference and the hypothesis as they are compared."""
        return self.tokenizer.pair(
            self.references[cell[0]][cut_id], self.hypotheses[cell][cut_id].text
        )

    def answered(self, cell: Cell) -> list[bool]:
        """Tell for each of `ids` whether the model gave an answer, and did not fail."""
        return [not self.hypotheses[cell][cut_id].failure for cut_id in self.ids]

    def pool(self, system: str, name: str, conditions: Iterable[str]) -> None:
        """An utterance's versions are not independent, so they are summed and resample as one."""
        members = [(system, condition) for condition in conditions]
        by_seed = zip(*(self._runs[member] for member in members))
        self._runs[system, name] = list(map(ErrorCounts.sum, by_seed))
        self._seconds[system, name] = float(np.mean([self._seconds[member] for member in members]))

    def __contains__(self, cell: Cell) -> bool:
        return cell in self._runs

    def __getitem__(self, cell: Cell) -> ErrorCounts:
        """Summed over the runs."""
        return ErrorCounts.sum(self._runs[cell])

    def row(self, cell: Cell, baseline: str, clean: str | None, /, **fields: Any) -> Row:
        """Return a cell's error rates, compared with those of the system `baseline`.

        `clean` names the condition against which a condition's added errors are measured. The
        `fields` may hold a `baseline` too, as the name under which that system is reported.
        """
        (system, condition), counts, runs = cell, self[cell], self._runs[cell]
        low, high = self.speakers.interval(counts)
        fields = {"system": system, "condition": condition} | fields | totals_of(counts)
        row = Row(wer_low=low, wer_high=high, seconds=self._seconds[cell], **fields)
        if len(runs) > 1:
            row.wer_by_seed = [run.rate for run in runs]
        if system == baseline or (baseline, condition) not in self:
            return row
        rival = self[baseline, condition]
        row.baseline, row.baseline_wer = row.baseline or baseline, rival.rate
        row.p_value = self.speakers.p_value(counts, rival)
        if clean and (baseline, clean) in self:
            added = rival.rate - self[baseline, clean].rate
            if added > 0:
                row.removed = 100 * (rival.rate - row.wer) / added
        return row

    def gain(self, cell: Cell, rival: Cell, **fields: Any) -> Gain:
        counts, baseline = self[cell], self[rival]
        fields["gain_low"], fields["gain_high"] = self.speakers.gain_interval(counts, baseline)
        gain, p_value = baseline.rate - counts.rate, self.speakers.p_value(counts, baseline)
        fields |= {"wer": counts.rate, "baseline_wer": baseline.rate}
        return Gain(gain=gain, p_value=p_value, **fields)
