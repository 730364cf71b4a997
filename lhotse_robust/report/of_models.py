"""The report of `evaluate`."""

import contextlib
from dataclasses import replace
from itertools import product

from lhotse.cut import Cut

from lhotse_robust.errors import RobustError
from lhotse_robust.features.restoration import restore
from lhotse_robust.measuring.measurement import NONE, Measurement
from lhotse_robust.measuring.results import Evaluation
from lhotse_robust.measuring.standard_conditions import CLEAN
from lhotse_robust.report.examples import Example, most_harmed, sound_of
from lhotse_robust.report.listings import (
    error_listings,
    group_listings,
    keyword_listings,
    other_listings,
)
from lhotse_robust.report.page import Report
from lhotse_robust.report.tables import Table

MAX_SUSPECTS_SHOWN = 8


def report_of(measured: Measurement, results: Evaluation, subject: str) -> Report:
    """The errors and the worst turns that lie open are those of the system `subject`."""
    table = table_of(results)
    for condition, system in product(measured.conditions, table.systems):
        if point := condition.point:
            label = ", ".join(filter(None, [point.series, system]))
            curve = table.curves.setdefault(point.axis, {}).setdefault(label, {})
            curve[point.value] = table.rows[system, condition.name]
    for axis, curves in list(table.curves.items()):
        if all(len(curve) == 1 for curve in curves.values()):
            del table.curves[axis]
    listings = [*keyword_listings(results), *error_listings(results, subject)]
    listings += group_listings(results, [*measured.speech, *measured.pools]) + other_listings(
        results
    )
    examples = [
        *_worst(measured, results, subject),
        *_suspects(measured, results),
        *_most_harmed(measured, results),
    ]
    overview = table if len(results.rows) > 1 else None  # one bar would show nothing
    return Report(method_of(results), [table], listings, examples, overview)


def method_of(results: Evaluation) -> str:
    corpus = f"{results.corpus} ({', '.join(results.parts)})" if results.parts else results.corpus
    labellers = f" from {', '.join(results.labelled_by)}" if results.labelled_by else ""
    method = (
        f"{results.model}: measured on {results.utterances} utterances of {corpus}, against "
        f"{results.reference}{labellers}, with the text normalisation “{results.normalization}”."
    )
    if results.is_clean:
        method += " The condition “clean” is the audio as given."
    if results.turns:
        method += f" Long recordings were cut into {results.turns} turns."
    baselines = []
    if len(results.models) > 1 and results.has_transcripts:
        baselines.append("a model's baseline is the first model")
    if any(row.system != NONE for row in results.rows):
        baselines.append("an extractor's baseline is its model alone")
    if baselines:
        method += f" In the table, {' and '.join(baselines)}."
    if results.failures:
        method += " A dagger marks a rate that failures have raised."
    return method


def table_of(results: Evaluation) -> Table:
    systems, conditions = (list(dict.fromkeys(names)) for names in zip(*results.cells))
    table = Table("Each condition", "wer", results.units, systems, conditions, results.cells)
    return replace(
        table,
        is_tall=True,
        has_transcripts=results.has_transcripts,
        is_model_labelled=bool(results.labelled_by),
        headings={CLEAN: results.heading(CLEAN)},
    )


def _cut(measured: Measurement, condition: str, cut_id: str) -> Cut:
    return next(cut for cut in measured.speech[condition] if cut.id == cut_id)


def _as_given(measured: Measurement, section: str, title: str, cut_id: str) -> Example:
    sounds = {"": sound_of(_cut(measured, CLEAN, cut_id))}
    cells = {label: (label, CLEAN) for label in measured.systems}
    return Example(title, cut_id, sounds, cells, section=section)


def _worst(measured: Measurement, results: Evaluation, subject: str) -> list[Example]:
    errors = dict(zip(measured.scores.ids, measured.scores[subject, CLEAN].errors))
    worst = [
        i for analysis in results.analyses if analysis.label == subject for i in analysis.worst
    ]
    return [_as_given(measured, "The worst turns", _errors(errors[i]), i) for i in worst]


def _suspects(measured: Measurement, results: Evaluation) -> list[Example]:
    section, count = "Transcripts that look wrong", len(results.suspects)
    if count > MAX_SUSPECTS_SHOWN:
        section += f": {MAX_SUSPECTS_SHOWN} of the {count} in results.json"
    return [
        _as_given(measured, section, s.reason, s.id) for s in results.suspects[:MAX_SUSPECTS_SHOWN]
    ]


def _most_harmed(measured: Measurement, results: Evaluation) -> list[Example]:
    """The utterances that suffer most with the first model, with every system's hypothesis."""
    examples, first, given = [], next(iter(measured.systems)), results.heading(CLEAN)
    for cut_id, name, added in most_harmed(measured.scores, first, CLEAN, list(measured.speech)):
        cells = {f"{first}, {given}": (first, CLEAN)}
        cells |= {f"{label}, {name}": (label, name) for label in measured.systems}
        sounds = {results.heading(n): sound_of(_cut(measured, n, cut_id)) for n in (CLEAN, name)}
        samples, rate = sounds[name]
        for system in measured.systems.values():
            if system.extractor and system.plain == first:
                with contextlib.suppress(RobustError):  # not every correction has a waveform
                    restored = restore(samples, rate, system.extractor)
                    sounds[f"{name} + {system.name}"] = restored, rate
        title = f"{name} adds {_errors(added)}"
        examples.append(
            Example(title, cut_id, sounds, cells, section="What the conditions harm most")
        )
    return examples


def _errors(count: int) -> str:
    return "1 error" if count == 1 else f"{count} errors"
