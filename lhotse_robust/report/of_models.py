"""The report of `evaluate`."""

import contextlib
from collections import defaultdict
from dataclasses import replace
from itertools import product

from lhotse_robust.errors import RobustError
from lhotse_robust.features.restoration import restore
from lhotse_robust.measuring.measurement import NONE, Measurement
from lhotse_robust.measuring.results import Evaluation, Group
from lhotse_robust.measuring.standard_conditions import CLEAN, POOL
from lhotse_robust.report.examples import Example, most_harmed, sound_of
from lhotse_robust.report.page import Report
from lhotse_robust.report.tables import Listing, Table, comparison_listing


def report_of(measured: Measurement, results: Evaluation) -> Report:
    table = table_of(results)
    for condition, system in product(measured.conditions, table.systems):
        if point := condition.point:
            label = ", ".join(filter(None, [point.series, system]))
            curve = table.curves.setdefault(point.axis, {}).setdefault(label, {})
            curve[point.value] = table.rows[system, condition.name]
    for axis, curves in list(table.curves.items()):
        if all(len(curve) == 1 for curve in curves.values()):
            del table.curves[axis]
    listings = listings_of(results, [*measured.speech, *measured.pools])
    return Report(method_of(results), [table], listings, _examples(measured), overview=table)


def method_of(results: Evaluation) -> str:
    corpus = f"{results.corpus} ({', '.join(results.parts)})" if results.parts else results.corpus
    method = (
        f"{results.model}: measured on {results.utterances} utterances of {corpus}, against "
        f"{results.reference}, with the text normalisation “{results.normalization}”. The "
        "condition “clean” is the audio as given."
    )
    baselines = []
    if len(results.models) > 1 and results.has_transcripts:
        baselines.append("a model's baseline is the first model")
    if any(row.system != NONE for row in results.rows):
        baselines.append("an extractor's baseline is its model alone")
    if baselines:
        method += f" In the table, {' and '.join(baselines)}."
    if any(map(Table.standard_figure, results.cells.values())):
        method += " Figures in parentheses follow Whisper's normaliser, as published rates do."
    return method


def table_of(results: Evaluation) -> Table:
    systems, conditions = (list(dict.fromkeys(names)) for names in zip(*results.cells))
    table = Table("Each condition", "wer", results.units, systems, conditions, results.cells)
    return replace(table, is_tall=True, has_transcripts=results.has_transcripts)


def listings_of(results: Evaluation, conditions: list[str] | None = None) -> list[Listing]:
    """Groups are listed in these `conditions`. By default, and for pairs, two stand for them all."""
    headline = [CLEAN, POOL if results.pooled else results.rows[-1].condition]
    rate = "errors, %" if results.has_transcripts else "changed, %"
    groups = defaultdict(list)
    for group in sorted(results.groups, key=lambda group: group.value):
        if group.condition in (conditions or headline):
            groups[group.field, group.condition].append(_group_line(group, rate, results.units))
    by_group = [
        Listing(f"By {field}: {condition}", lines, is_folded=condition not in headline)
        for (field, condition), lines in groups.items()
    ]
    pairs = comparison_listing([g for g in results.comparisons if g.condition in headline], rate)
    return [*pairs, *by_group, *_coverage(results), _speeds(results)]


def _group_line(group: Group, rate: str, units: str) -> dict[str, str]:
    return {
        "group": group.value,
        "system": group.cell[0],
        rate: f"{group.wer:.1f}" if group.words else "",
        units: str(group.words),
        "substituted": str(group.substitutions),
        "deleted": str(group.deletions),
        "inserted": str(group.insertions),
    }


def _coverage(results: Evaluation) -> list[Listing]:
    lines: dict[str, dict[str, str]] = {}
    for row in (row for row in results.rows if isinstance(row.corrected_speech, float)):
        line = lines.setdefault(row.condition, {"condition": row.condition})
        line[row.cell[0]] = f"{row.corrected_speech:.0f}%"
    return [Listing("Share of the speech that was corrected", [*lines.values()])] if lines else []


def _speeds(results: Evaluation) -> Listing:
    settings = {model["model"]: model["settings"] for model in results.models}
    lines = [
        {
            "system": row.cell[0],
            "real-time factor": f"{row.real_time_factor:.2g}",
            "how it ran": settings[str(row.model)],
        }
        for row in results.rows
        if row.condition == CLEAN
    ]
    return Listing("Speed on the clean audio, and settings", lines)


def _examples(measured: Measurement) -> list[Example]:
    """The utterances that suffer most with the first model, with every system's hypothesis."""
    examples, speech, first = [], measured.speech, next(iter(measured.systems))
    for cut_id, name, added in most_harmed(measured.scores, first, CLEAN, list(speech)):
        cells = {f"{first}, {CLEAN}": (first, CLEAN)}
        cells |= {f"{label}, {name}": (label, name) for label in measured.systems}
        sounds = {n: sound_of(next(c for c in speech[n] if c.id == cut_id)) for n in (CLEAN, name)}
        samples, rate = sounds[name]
        for system in measured.systems.values():
            if system.extractor and system.plain == first:
                with contextlib.suppress(RobustError):  # not every correction has a waveform
                    restored = restore(samples, rate, system.extractor)
                    sounds[f"{name} + {system.name}"] = restored, rate
        examples.append(Example(f"{name} adds {added} errors", cut_id, sounds, cells))
    return examples
