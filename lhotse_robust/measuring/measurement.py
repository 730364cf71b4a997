"""Several models, each behind several extractors, measured on the same speech."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import combinations, compress, product
from typing import Any

from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.cuts.turns import Spans
from lhotse_robust.errors import require, warn
from lhotse_robust.features.coverage import SMALL_SHARE, Coverage, small_share_advice
from lhotse_robust.measuring.by_turns import transcribe_by_turns
from lhotse_robust.measuring.conditions import Condition
from lhotse_robust.measuring.engine import assign, release_models
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.results import Cell, Failure, Gain, Group, Row, totals_of
from lhotse_robust.measuring.scores import Scores
from lhotse_robust.measuring.standard_conditions import CLEAN, POOL
from lhotse_robust.measuring.utterances import transcripts_of
from lhotse_robust.measuring.versions import AudioVersions
from lhotse_robust.models.hypothesis import Hypothesis
from lhotse_robust.models.model import Model
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import Tokenizer

NONE, COMPENSATED = "none", "compensated"  # the names of no extractor, and of an only one


@dataclass(frozen=True)
class Pairing:
    """A model, and what is in front of it."""

    model: Model
    name: str  # of the extractor
    extractor: FeatureExtractor | None
    plain: str  # the label of the same model with nothing in front


@dataclass(frozen=True)
class Measurement:
    """What `measure` found. Systems go by labels that are short enough for a table."""

    models: list[Model]
    conditions: list[Condition]
    speech: dict[str, list[Cut]]  # by condition
    systems: dict[str, Pairing]
    scores: Scores
    has_transcripts: bool

    @property
    def pools(self) -> list[str]:
        return pools_of(self.conditions)

    @property
    def plain(self) -> list[str]:
        """The labels of the models with nothing in front."""
        return [label for label, system in self.systems.items() if not system.extractor]

    def rows(self) -> list[Row]:
        rows = [
            self._row(label, name, [name]) for name, label in product(self.speech, self.systems)
        ]
        for row in rows:
            counts = self.scores[row.cell]
            row.looping = list(compress(self.scores.ids, counts.loops))
            hypotheses = self.scores.hypotheses[row.cell]
            row.failed = sum(bool(h.failure) for h in hypotheses.values())
            if row.failed and any(answered := self.scores.answered(row.cell)):
                row.wer_answered = counts[answered].rate
        return rows

    def pooled(self) -> list[Row]:
        distorted = list(self.speech)[1:]
        return [self._row(label, pool, distorted) for pool in self.pools for label in self.systems]

    def _row(self, label: str, condition: str, members: list[str]) -> Row:
        """An extractor is compared with nothing, and a model with the first."""
        scores, baseline, clean = self.scores, self.systems[label].plain, CLEAN
        if baseline == label and self.has_transcripts:
            baseline, clean = next(iter(self.systems)), ""
        names = self._names(label, condition, baseline)
        row = scores.row((label, condition), baseline, clean, **names)
        row.real_time_factor = self.real_time_factor(label, members)
        if self.has_transcripts and (standard := scores.tokenizer.standard):
            counts = (scores.count(label, scores.hypotheses[label, n], standard) for n in members)
            row.whisper_wer = ErrorCounts.sum(counts).rate
        if self.systems[label].extractor:
            share = self.coverage(label, members).share
            row.corrected_speech = share and 100 * share
        return row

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
                advice = small_share_advice(most)
                warn(f"Where it did most, the extractor of {label} corrected {advice}")

    def warn_of_undecoded_bytes(self) -> None:
        ids = [i for _, i, h in self._hypotheses() if re.search(r"[\ud800-\udfff]", h.text)]
        if ids:
            warn(
                f"{len(ids)} answers, such as that for cut {ids[0]}, hold bytes that are not UTF-8, "
                "so their words may count as errors. Have the model give its text in UTF-8."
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

    def comparisons(self) -> list[Gain]:
        """Return every pair of systems that share a reference, in every condition."""
        return [
            self.scores.gain((label, name), (rival, name), **self._names(label, name, rival))
            for name in [*self.speech, *self.pools]
            for rival, label in combinations(self.systems, 2)
            if self.has_transcripts or self.systems[label].model is self.systems[rival].model
        ]

    def groups(self, field: str, members: dict[str, list[str]]) -> Iterator[Group]:
        places = {cut_id: index for index, cut_id in enumerate(self.scores.ids)}
        scored = {value: [places[i] for i in ids if i in places] for value, ids in members.items()}
        for condition, label in product([*self.speech, *self.pools], self.systems):
            counts, names = self.scores[label, condition], self._names(label, condition)
            for value, rows in scored.items():
                totals = totals_of(counts[rows])
                yield Group(field=field, value=value, utterances=len(rows), **names, **totals)

    def settings_of(self, model: Model) -> str:
        """Return the settings that the model reported, which can differ between machines and runs."""
        stated = {
            h.settings
            for (label, _), _, h in self._hypotheses()
            if self.systems[label].model is model
        }
        return "; ".join(sorted(stated - {""})) or model.settings

    def failures(self) -> list[Failure]:
        return [
            Failure(
                id=cut_id,
                reason=hypothesis.failure,
                is_refusal=bool(hypothesis.refusal),
                **self._names(*cell),
            )
            for cell, cut_id, hypothesis in self._hypotheses()
            if hypothesis.failure
        ]

    def as_json_lines(self) -> str:
        """Return each hypothesis as the model gave it, with its reference and its counts."""
        scores, lines = self.scores, []
        places = {cut_id: place for place, cut_id in enumerate(scores.ids)}
        counts = {cell: vars(scores[cell]) for cell in scores.hypotheses}
        for cell, cut_id, hypothesis in self._hypotheses():
            entry = {"id": cut_id, **self._names(*cell), "text": hypothesis.text}
            if cut_id in places:
                entry["reference"] = scores.references[cell[0]][cut_id]
                entry |= {
                    name: int(values[places[cut_id]]) for name, values in counts[cell].items()
                }
            if hypothesis.failure:
                entry["failure"] = hypothesis.failure
            lines.append(json.dumps(entry, ensure_ascii=False) + "\n")
        return "".join(lines)

    def _hypotheses(self) -> Iterator[tuple[Cell, str, Hypothesis]]:
        for cell, hypotheses in self.scores.hypotheses.items():
            yield from ((cell, cut_id, hypotheses[cut_id]) for cut_id in sorted(hypotheses))

    def _names(self, label: str, condition: str, baseline: str | None = None) -> dict[str, Any]:
        """Return the fields of a `Subject`."""
        system = self.systems[label]
        names = {"model": system.model.name, "system": system.name, "label": label}
        if baseline and baseline != label:
            rival = self.systems[baseline]
            names |= {"baseline": rival.name, "baseline_model": rival.model.name}
            names["baseline_label"] = baseline
        return {"condition": condition, **names}


def measure(
    models: list[Model],
    extractors: dict[str, FeatureExtractor],
    conditions: list[Condition],
    speech: dict[str, list[Cut]],
    spans: Spans,
    audio: AudioVersions,
    scoring: tuple[str, str, str | None],
    journal: Journal,
    executor: Executor | None,
) -> Measurement:
    cuts = speech[CLEAN]
    systems, assignments = dict(_pairings(models, extractors)), []
    for model in models:  # one after another, so that only one is ever loaded
        in_front = {label: s.extractor for label, s in systems.items() if s.model is model}
        assignments += assign(model, in_front, speech)
    try:
        hypotheses = transcribe_by_turns(
            assignments, spans, executor, journal, "Transcribing", audio
        )
    finally:
        release_models(executor)
    if transcripts := transcripts_of(cuts):
        references = dict.fromkeys(systems, transcripts)
    else:  # A cut on which a model failed when clean has no reference, and is not scored.
        clean = {label: hypotheses[system.plain, CLEAN] for label, system in systems.items()}
        ids = [c.id for c in cuts if not any(output[c.id].failure for output in clean.values())]
        references = {label: {i: output[i].text for i in ids} for label, output in clean.items()}
    texts = (text for by_id in references.values() for text in by_id.values())
    scores = Scores(references, Tokenizer.suiting(texts, *scoring), cuts)
    for label, name in product(systems, speech):
        scores.add((label, name), hypotheses[label, name])
        require(
            scores[label, name].words.any(),
            "The references hold no words. Check the transcripts or, if there are none, that "
            f"the model {systems[label].model.name} recognises anything in this audio.",
        )
    for label, pool in product(systems, pools_of(conditions)):
        scores.pool(label, pool, list(speech)[1:])
    return Measurement(models, conditions, speech, systems, scores, bool(transcripts))


def pools_of(conditions: list[Condition]) -> list[str]:
    return [POOL] if len(conditions) > 2 else []


def _pairings(
    models: list[Model], extractors: dict[str, FeatureExtractor]
) -> Iterator[tuple[str, Pairing]]:
    short = Counter(model.short_name for model in models)
    for model in models:
        label = model.short_name if short[model.short_name] == 1 else model.name
        yield label, Pairing(model, NONE, None, label)
        for fix, extractor in extractors.items():
            yield f"{label} + {fix}", Pairing(model, fix, extractor, label)
