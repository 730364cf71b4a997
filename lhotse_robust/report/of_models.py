"""The report of `evaluate`."""

import contextlib
from collections import defaultdict
from itertools import product
from typing import Any

from lhotse_robust.errors import RobustError
from lhotse_robust.features.restoration import restore
from lhotse_robust.measuring.outcome import POOL, Outcome
from lhotse_robust.measuring.scores import Row
from lhotse_robust.measuring.standard_conditions import CLEAN
from lhotse_robust.report.examples import Example, most_harmed, sound_of
from lhotse_robust.report.page import Report
from lhotse_robust.report.tables import Listing, Table, comparison_listing, rows_by_cell


def report_of(outcome: Outcome, results: dict[str, Any]) -> Report:
    table = table_of(results)
    for condition, system in product(outcome.conditions, table.systems):
        if point := condition.point:
            label = ", ".join(filter(None, [point.series, system]))
            curve = table.curves.setdefault(point.axis, {}).setdefault(label, {})
            curve[point.value] = table.rows[system, condition.name]
    for axis, curves in list(table.curves.items()):
        if all(len(curve) == 1 for curve in curves.values()):
            del table.curves[axis]
    listings = listings_of(results, [*outcome.speech, *outcome.pools])
    return Report(method_of(results), [table], listings, _examples(outcome), overview=table)


def method_of(results: dict[str, Any]) -> str:
    baselines = [
        "a model's baseline is the first model" * (len(results["models"]) > 1),
        "an extractor's baseline is its model alone"
        * any(r["system"] != "none" for r in results["rows"]),
    ]
    stars = " and ".join(filter(None, baselines[results["reference"] != "transcripts" :]))
    corpus = results["corpus"] + f" ({', '.join(results['parts'])})" * bool(results["parts"])
    standard = " Figures in parentheses follow Whisper's normaliser, as published rates do."
    return (
        f"{results['model']}: measured on {results['utterances']} utterances of {corpus}, against "
        f"{results['reference']}, with the text normalisation “{results['normalization']}”. The "
        f"condition “clean” is the audio as given.{f' In the table, {stars}.' if stars else ''}"
        + standard
        * any(map(Table.standard_figure, results["rows"] + results["pooled"]))
    )


def table_of(results: dict[str, Any]) -> Table:
    rows = rows_by_cell(results)
    systems, conditions = (list(dict.fromkeys(names)) for names in zip(*rows))
    table = Table(
        "Each condition", "wer", results["units"], systems, conditions, rows, is_tall=True
    )
    table.has_transcripts = results["reference"] == "transcripts"
    return table


def listings_of(results: dict[str, Any], conditions: list[str] | None = None) -> list[Listing]:
    """Groups are listed in these `conditions`. By default, and for pairs, two stand for them all."""
    names = [row["condition"] for row in results["rows"]]
    chief = list(dict.fromkeys([CLEAN, POOL if results["pooled"] else names[-1]]))
    pairs = [
        row | {"claim": "{condition}: {baseline_label} → {label}".format(**row)}
        for row in results["comparisons"]
        if row["condition"] in chief
    ]
    rate = "errors, %" if results["reference"] == "transcripts" else "changed, %"
    groups = defaultdict(list)
    for row in sorted(results["groups"], key=lambda row: row["value"]):
        if row["condition"] in (conditions or chief):
            groups[row["field"], row["condition"]].append(_group_line(row, rate, results["units"]))
    by_group = [
        Listing(f"By {field}: {condition}", lines, is_folded=condition not in chief)
        for (field, condition), lines in groups.items()
    ]
    return [*comparison_listing(pairs, rate), *by_group, *_coverage(results), _speeds(results)]


def _group_line(row: Row, rate: str, units: str) -> dict[str, str]:
    counts = {"substituted": "substitutions", "deleted": "deletions", "inserted": "insertions"}
    return {
        "group": row["value"],
        "system": row["label"],
        rate: f"{row['wer']:.1f}" if row["words"] else "",
        units: str(row["words"]),
        **{title: str(row[key]) for title, key in counts.items()},
    }


def _coverage(results: dict[str, Any]) -> list[Listing]:
    lines: dict[str, dict[str, str]] = {}
    for row in results["rows"]:
        if (share := row.get("corrected_speech")) is not None:
            line = lines.setdefault(row["condition"], {"condition": row["condition"]})
            line[row["label"]] = f"{share:.0f}%"
    return [Listing("Share of the speech that was corrected", [*lines.values()])] if lines else []


def _speeds(results: dict[str, Any]) -> Listing:
    settings = {model["model"]: model["settings"] for model in results["models"]}
    lines = [
        {
            "system": row["label"],
            "real-time factor": f"{row['real_time_factor']:.2g}",
            "how it ran": settings[row["model"]],
        }
        for row in results["rows"]
        if row["condition"] == CLEAN
    ]
    return Listing("Speed on the clean audio, and settings", lines)


def _examples(outcome: Outcome) -> list[Example]:
    """The utterances that suffer most with the first model, as every system hears them."""
    examples, speech, first = [], outcome.speech, next(iter(outcome.systems))
    for cut_id, name, added in most_harmed(outcome.scores, first, CLEAN, list(speech)):
        cells = {f"{first}, {CLEAN}": (first, CLEAN)}
        cells |= {f"{label}, {name}": (label, name) for label in outcome.systems}
        sounds = {n: sound_of(next(c for c in speech[n] if c.id == cut_id)) for n in (CLEAN, name)}
        samples, rate = sounds[name]
        for system in outcome.systems.values():
            if system.extractor and system.plain == first:
                with contextlib.suppress(RobustError):  # not every correction has a waveform
                    sounds[f"{name} + {system.name}"] = (
                        restore(samples, rate, system.extractor),
                        rate,
                    )
        examples.append(Example(f"{name} adds {added} errors", cut_id, sounds, cells))
    return examples
