"""Several models, each behind several extractors, measured on the same speech."""

import json
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.features.coverage import SMALL_SHARE, Coverage, small_share_advice
from lhotse_robust.measuring.conditions import Condition
from lhotse_robust.measuring.engine import Hypotheses, assign, release_models, transcribe
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.scores import Cell, Row, Scores
from lhotse_robust.measuring.standard_conditions import CLEAN
from lhotse_robust.measuring.utterances import transcripts_of
from lhotse_robust.models.model import Model
from lhotse_robust.scoring.counts import error_rate, totals
from lhotse_robust.scoring.normalization import Tokenizer

NONE, COMPENSATED = "none", "compensated"  # the names of no extractor, and of an only one
POOL = "all distorted"
LOOP_INSERTIONS = 20


@dataclass(frozen=True)
class Pairing:
    """A model, and what is in front of it."""

    model: Model
    name: str  # of the extractor
    extractor: FeatureExtractor | None
    plain: str  # the label of the same model with nothing in front


class Outcome:
    """Making one does the measuring. Systems go by labels that are short enough for a table."""

    def __init__(
        self,
        models: list[Model],
        extractors: dict[str, FeatureExtractor],
        conditions: list[Condition],
        cuts: list[Cut],
        scoring: tuple[str, str, str | None],
        journal: Journal,
        executor: Executor | None,
    ) -> None:
        self.models, self.conditions = models, conditions
        self.speech = {condition.name: condition.apply(cuts) for condition in conditions}
        self.systems = dict(_pairings(models, extractors))
        self.pools = pools_of(conditions)
        assignments = []
        for model in models:  # one after another, so that only one is ever loaded
            own = {label: s.extractor for label, s in self.systems.items() if s.model is model}
            assignments += assign(model, own, self.speech)
        try:
            heard = transcribe(assignments, executor, journal, "Transcribing")
        finally:
            release_models(executor)
        transcripts = transcripts_of(cuts)
        self.has_transcripts = transcripts is not None
        references = dict.fromkeys(self.systems, transcripts) if transcripts else self._own(heard)
        texts = (text for own in references.values() for text in own.values())
        self.scores = Scores(references, Tokenizer.suiting(texts, *scoring), cuts)
        for label, name in product(self.systems, self.speech):
            self.scores.add((label, name), heard[label, name])
            require(
                self.scores[label, name][..., :1].any(),
                "The references hold no words. Check the transcripts or, if there are none, that "
                f"the model {self.systems[label].model.name} hears anything in this audio.",
            )
        for label, pool in product(self.systems, self.pools):
            self.scores.pool(label, pool, list(self.speech)[1:])

    def _own(self, heard: dict[Cell, Hypotheses]) -> dict[str, dict[str, str]]:
        """A cut on which a model failed when clean has no reference, and is not scored."""
        clean = {label: heard[system.plain, CLEAN] for label, system in self.systems.items()}
        failed = {
            i for own in clean.values() for i, hypothesis in own.items() if hypothesis.failure
        }
        return {
            label: {cut.id: own[cut.id].text for cut in self.speech[CLEAN] if cut.id not in failed}
            for label, own in clean.items()
        }

    def rows(self) -> list[Row]:
        rows = []
        for condition, label in product(self.speech, self.systems):
            counts, hypotheses = (
                self.scores[label, condition],
                self.scores.hypotheses[label, condition],
            )
            # With more insertions than words, the model must have repeated itself.
            loops = counts[:, 3] > np.maximum(counts[:, 0], LOOP_INSERTIONS)
            row = self._row(label, condition, [condition])
            row["failed"] = sum(bool(hypothesis.failure) for hypothesis in hypotheses.values())
            rows.append(row | {"looping": [i for i, loop in zip(self.scores.ids, loops) if loop]})
        return rows

    def pooled(self) -> list[Row]:
        distorted = list(self.speech)[1:]
        return [self._row(label, pool, distorted) for pool in self.pools for label in self.systems]

    def _row(self, label: str, condition: str, members: list[str]) -> Row:
        """An extractor is compared with nothing, and a model with the first."""
        baseline, clean = self.systems[label].plain, CLEAN
        if baseline == label and self.has_transcripts:
            baseline, clean = next(iter(self.systems)), ""
        row = self.scores.row((label, condition), baseline, clean) | self.names_of(label)
        if "baseline" in row:
            row |= self._baseline_names(baseline)
        if self.has_transcripts and (standard := self.scores.tokenizer.standard):
            heard = (self.scores.hypotheses[label, name] for name in members)
            counts = np.vstack([self.scores.count(label, own, standard) for own in heard])
            row["whisper_wer"] = error_rate(counts)
        if self.systems[label].extractor:
            share = self.coverage(label, members).share
            row["corrected_speech"] = None if share is None else 100 * share
        return row | {"real_time_factor": self.real_time_factor(label, members)}

    def coverage(self, label: str, conditions: list[str]) -> Coverage:
        hypotheses = (
            h for name in conditions for h in self.scores.hypotheses[label, name].values()
        )
        return sum((Coverage(h.speech, h.corrected) for h in hypotheses), Coverage())

    def warn_of_idle_extractors(self) -> None:
        """An extractor should leave most conditions alone, but not all."""
        for label in self.systems:
            shares = (self.coverage(label, [name]).share for name in self.speech)
            most = max((share for share in shares if share is not None), default=1)
            if most < SMALL_SHARE:
                warnings.warn(
                    f"Where it did most, the extractor of {label} corrected "
                    + small_share_advice(most),
                    stacklevel=2,
                )

    def real_time_factor(self, label: str, conditions: list[str]) -> float:
        """Return the seconds of work for a second of audio, where the model answered."""
        answered = [
            (hypothesis.seconds, cut.duration)
            for name in conditions
            for cut in self.speech[name]
            if not (hypothesis := self.scores.hypotheses[label, name][cut.id]).failure
        ]
        return sum(work for work, _ in answered) / (sum(audio for _, audio in answered) or 1)

    def comparisons(self) -> list[Row]:
        """Return every pair of systems that share a reference, in every condition."""
        scores = self.scores
        return [
            {"condition": condition, **self.names_of(label), **self._baseline_names(rival)}
            | scores.gain((label, condition), (rival, condition))
            | {
                "p_value": scores.speakers.p_value(
                    scores[label, condition], scores[rival, condition]
                )
            }
            for condition in [*self.speech, *self.pools]
            for rival, label in combinations(self.systems, 2)
            if self.has_transcripts or self.systems[label].model is self.systems[rival].model
        ]

    def groups(self, field: str, members: dict[str, list[str]]) -> Iterator[Row]:
        places = {cut_id: index for index, cut_id in enumerate(self.scores.ids)}
        scored = {value: [places[i] for i in ids if i in places] for value, ids in members.items()}
        for condition, label in product([*self.speech, *self.pools], self.systems):
            counts, names = self.scores[label, condition], self.names_of(label)
            for value, own in scored.items():
                group = {"field": field, "value": value, "utterances": len(own)}
                yield {**group, "condition": condition, **names, **totals(counts[own])}

    def settings_of(self, model: Model) -> str:
        """Return how the model said that it ran, which can differ between machines and runs."""
        cells = (
            own
            for (label, _), own in self.scores.hypotheses.items()
            if self.systems[label].model is model
        )
        stated = {hypothesis.settings for own in cells for hypothesis in own.values()}
        return "; ".join(sorted(stated - {""})) or model.settings

    def failures(self) -> list[Row]:
        return [
            {"id": cut_id, "condition": condition, **self.names_of(label), "reason": own.failure}
            for (label, condition), hypotheses in self.scores.hypotheses.items()
            for cut_id, own in hypotheses.items()
            if own.failure
        ]

    def as_json_lines(self) -> str:
        """Return each hypothesis as the model gave it, for scoring in other ways."""
        entries = (
            {"id": cut_id, "condition": condition, **self.names_of(label), "text": own[cut_id].text}
            for (label, condition), own in self.scores.hypotheses.items()
            for cut_id in sorted(own)
        )
        return "".join(json.dumps(entry, ensure_ascii=False) + "\n" for entry in entries)

    def names_of(self, label: str) -> dict[str, Any]:
        system = self.systems[label]
        return {"model": system.model.name, "system": system.name, "label": label}

    def _baseline_names(self, label: str) -> dict[str, Any]:
        system = self.systems[label]
        return {
            "baseline": system.name,
            "baseline_model": system.model.name,
            "baseline_label": label,
        }


def pools_of(conditions: list[Condition]) -> list[str]:
    return [POOL] if len(conditions) > 2 else []


def numbered(names: list[str]) -> list[str]:
    """Tell equal names apart by their places in the list."""
    counts = Counter(names)
    return [f"{name}-{n}" if counts[name] > 1 else name for n, name in enumerate(names, 1)]


def _pairings(
    models: list[Model], extractors: dict[str, FeatureExtractor]
) -> Iterator[tuple[str, Pairing]]:
    short = Counter(model.short_name for model in models)
    for model, name in zip(models, numbered([model.name for model in models])):
        model.name = name
        label = model.short_name if short[model.short_name] == 1 else name
        yield label, Pairing(model, NONE, None, label)
        for own, extractor in extractors.items():
            yield f"{label} + {own}", Pairing(model, own, extractor, label)
