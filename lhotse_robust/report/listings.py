"""The lesser tables of `evaluate`: errors by word, by audio and by group, comparisons, and speed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import msgspec

from lhotse_robust.measuring.results import Cell, ErrorAnalysis, Evaluation, Group
from lhotse_robust.measuring.standard_conditions import CLEAN, POOL
from lhotse_robust.report.tables import Listing, comparison_listing

MAX_WORDS_SHOWN = 10


def error_listings(results: Evaluation, subject: str) -> list[Listing]:
    """Those of other systems than the `subject` are folded."""
    listings = []
    for analysis in sorted(results.analyses, key=lambda analysis: analysis.label != subject):
        suffix = f": {analysis.label}" if results.analyses[1:] else ""
        listings += [
            replace(listing, title=listing.title + suffix, is_folded=analysis.label != subject)
            for listing in _of_system(analysis, results)
            if listing.lines
        ]
    return listings


def keyword_listings(results: Evaluation) -> list[Listing]:
    lines = [
        {
            "keyword": k.keyword,
            **({"system": analysis.label} if results.analyses[1:] else {}),
            _noting_labels("recall, %", results): "never spoken"
            if k.recall is None
            else f"{k.recall:.0f}",
            "found": f"{k.found} of {k.spoken}",
            "false alarms": str(k.false_alarms),
        }
        for analysis in results.analyses
        for k in analysis.keywords
    ]
    return [Listing("Keywords", lines)] if lines else []


def group_listings(results: Evaluation, conditions: list[str]) -> list[Listing]:
    """Return a listing for each field in each of the `conditions`, with the worst group first."""
    groups = defaultdict(list)
    for group in sorted(results.groups, key=lambda group: -group.wer if group.words else 1):
        if group.condition in conditions:
            groups[group.field, group.condition].append(_group_line(group, results))
    return [
        Listing(
            f"By {field}: {results.heading(name)}", lines, is_folded=name not in _headline(results)
        )
        for name in conditions
        for (field, condition), lines in groups.items()
        if condition == name
    ]


def other_listings(results: Evaluation) -> list[Listing]:
    gains = [
        msgspec.structs.replace(gain, condition=results.heading(gain.condition))
        for gain in results.comparisons
        if gain.condition in _headline(results)
    ]
    pairs = comparison_listing(gains, _rate(results))
    return [*pairs, *_standard_rates(results), *_coverage(results), _speeds(results)]


def _headline(results: Evaluation) -> list[str]:
    """Return the two conditions that stand for them all."""
    return [CLEAN, POOL if results.pooled else results.rows[-1].condition]


def _rate(results: Evaluation) -> str:
    return _noting_labels("errors, %", results) if results.has_transcripts else "changed, %"


def _noting_labels(title: str, results: Evaluation) -> str:
    return f"{title} (model-labelled)" if results.labelled_by else title


def _of_system(analysis: ErrorAnalysis, results: Evaluation) -> Iterator[Listing]:
    kinds: dict[str, list[str]] = {"confused": [], "deleted": [], "inserted": []}
    for c in analysis.confusions:
        kind = "inserted" if not c.reference else "confused" if c.hypothesis else "deleted"
        kinds[kind].append(f"{' → '.join(filter(None, [c.reference, c.hypothesis]))} ({c.count})")
    rows = zip_longest(*(words[:MAX_WORDS_SHOWN] for words in kinds.values()), fillvalue="")
    yield Listing(
        _noting_labels("Commonest errors", results), [dict(zip(kinds, row)) for row in rows]
    )
    # The scale with the worst bin comes first.
    worst = {b.quality: b.wer for b in reversed(analysis.bins)}
    lines = [
        {
            "audio": f"{b.quality} {b.extent}",
            _rate(results): f"{b.wer:.1f}",
            "utterances": str(b.utterances),
        }
        for b in sorted(analysis.bins, key=lambda b: -worst[b.quality])
    ]
    yield Listing("Errors by the audio, the worst first", lines)


def _group_line(group: Group, results: Evaluation) -> dict[str, str]:
    return {
        "group": group.value,
        "system": group.cell[0],
        _rate(results): f"{group.wer:.1f}" if group.words else "",
        results.units: str(group.words),
        "substituted": str(group.substitutions),
        "deleted": str(group.deletions),
        "inserted": str(group.insertions),
    }


def _by_condition(results: Evaluation, title: str, cells: dict[Cell, str]) -> list[Listing]:
    lines: dict[str, dict[str, str]] = {}
    systems = dict.fromkeys((system for system, _ in cells), "")
    for (system, condition), text in cells.items():
        lines.setdefault(condition, {"condition": results.heading(condition), **systems})[
            system
        ] = text
    return [Listing(title, [*lines.values()])] if lines else []


def _standard_rates(results: Evaluation) -> list[Listing]:
    rates = {
        cell: row.whisper_wer for cell, row in results.cells.items() if row.whisper_wer is not None
    }
    if all(f"{rate:.1f}" == f"{results.cells[cell].wer:.1f}" for cell, rate in rates.items()):
        return []
    title = f"By Whisper's normaliser, as in published figures: {_rate(results)}"
    listings = _by_condition(results, title, {cell: f"{rate:.1f}" for cell, rate in rates.items()})
    return [replace(listing, is_folded=True) for listing in listings]


def _coverage(results: Evaluation) -> list[Listing]:
    corrected = (row for row in results.rows if isinstance(row.corrected_speech, float))
    shares = {row.cell: f"{row.corrected_speech:.0f}%" for row in corrected}
    return _by_condition(results, "Share of the speech that was corrected", shares)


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
    return Listing("Speed on the audio as given, and settings", lines)
