"""The report of an evaluation."""

import contextlib
from dataclasses import dataclass
from itertools import product
from typing import Any

import kaldialign
from lhotse import FeatureExtractor
from matplotlib.figure import Figure

from lhotse_robust.errors import RobustError
from lhotse_robust.evaluation.conditions import BANDWIDTH, BIT_ERRORS, CLEAN, SNR, Situation
from lhotse_robust.evaluation.outcome import COMPENSATED, NONE, Outcome
from lhotse_robust.experiment.recipe import Table
from lhotse_robust.experiment.report.html import render, wav_of
from lhotse_robust.experiment.report.plots import plain
from lhotse_robust.experiment.report.tables import FilledTable
from lhotse_robust.features.cuts import audio_of
from lhotse_robust.features.restoration import restore
from lhotse_robust.recognition.scoring import errors_of

MAX_SUFFERERS = 6
MAX_SOUND_SECONDS = 30
MAX_TOKENS_SHOWN = 150


@dataclass
class Sufferer:
    """An utterance that a condition harms, with its sounds and marked-up transcripts by label."""

    cut_id: str
    condition: str
    added_errors: int
    sounds: dict[str, bytes]
    said: str
    differences: dict[str, list[tuple[str, str]]]


def table_of(results: dict[str, Any]) -> FilledTable:
    rows = {(row["system"], row["condition"]): row for row in results["rows"] + results["pooled"]}
    systems, conditions = (list(dict.fromkeys(names)) for names in zip(*rows))
    measure = f"{results['units'].removesuffix('s')} error rate, %"
    return FilledTable(Table(), measure, systems, conditions, rows)


def render_evaluation(
    outcome: Outcome, results: dict[str, Any], extractor: FeatureExtractor | None
) -> str:
    table = table_of(results)
    return render(
        "evaluation.html",
        results=results,
        table=table,
        curves=_curves(outcome.situations, table),
        sufferers=[_sufferer(outcome, *worst, extractor) for worst in _worst(outcome)],
        separator=" " if outcome.tokenizer.unit == "word" else "",
    )


def _curves(situations: list[Situation], table: FilledTable) -> Figure | None:
    curves: dict[str, dict[str, dict[float, str]]] = {}
    for situation in situations:
        if point := situation.point:
            curves.setdefault(point.axis, {}).setdefault(point.series, {})[point.value] = (
                situation.name
            )
    if not curves:
        return None
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    grid = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, axis in zip(grid, (a for a in (BANDWIDTH, SNR, BIT_ERRORS) if a in curves)):
        axes.axhline(table.rows[NONE, CLEAN]["wer"], color="grey", linestyle=":", label=CLEAN)
        for (series, points), system in product(curves[axis].items(), table.systems):
            values = sorted(points)
            rows = [table.rows[system, points[value]] for value in values]
            label = plain(", ".join(filter(None, [series, system])))
            style = "o-" if system == NONE else "s--"
            (line,) = axes.plot(values, [row["wer"] for row in rows], style, label=label)
            low, high = ([row[edge] for row in rows] for edge in ("wer_low", "wer_high"))
            axes.fill_between(values, low, high, color=line.get_color(), alpha=0.12, linewidth=0)
        axes.set_xlabel(axis)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
        axes.legend(frameon=False, fontsize="small")
    grid[0].set(ylabel=table.measure, ylim=(0, None))
    return figure


def _worst(outcome: Outcome) -> list[tuple[str, str, int]]:
    """The utterances to which most errors are added: the worst of each condition, each one once."""
    clean, candidates = errors_of(outcome.counts[NONE, CLEAN]), []
    for situation in outcome.situations:
        added = errors_of(outcome.counts[NONE, situation.name]) - clean
        candidates += [(i, situation.name, int(n)) for i, n in zip(outcome.said, added) if n > 0]
    candidates.sort(key=lambda candidate: -candidate[2])
    worst: list[tuple[str, str, int]] = []
    for distinct in (2, 1):  # first by utterance and condition, then by utterance alone
        for candidate in candidates:
            is_new = all(candidate[k] != other[k] for other in worst for k in range(distinct))
            if is_new and len(worst) < MAX_SUFFERERS:
                worst.append(candidate)
    return sorted(worst, key=lambda candidate: -candidate[2])


def _sufferer(
    outcome: Outcome, cut_id: str, condition: str, added: int, extractor: FeatureExtractor | None
) -> Sufferer:
    cells = {CLEAN: (NONE, CLEAN), condition: (NONE, condition)}
    audio = {}
    for name in cells:
        cut = next(cut for cut in outcome.cuts[name] if cut.id == cut_id)
        audio[name] = audio_of(cut)[0, : MAX_SOUND_SECONDS * cut.sampling_rate], cut.sampling_rate
    if extractor is not None:
        cells[COMPENSATED] = COMPENSATED, condition
        with contextlib.suppress(RobustError):  # not every correction of features has a waveform
            samples, rate = audio[condition]
            audio[COMPENSATED] = restore(samples, rate, extractor), rate
    said = outcome.said[cut_id]
    differences = {
        label: kaldialign.align(said, outcome.tokenizer(outcome.heard[cell][cut_id].text), "")
        for label, cell in cells.items()
    }
    return Sufferer(
        cut_id,
        condition,
        added,
        {label: wav_of(*sound) for label, sound in audio.items()},
        outcome.references[cut_id],
        {label: _shortened(pairs) for label, pairs in differences.items()},
    )


def _shortened(pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
    if len(pairs) <= MAX_TOKENS_SHOWN:
        return pairs
    note = f"… and {len(pairs) - MAX_TOKENS_SHOWN} more"
    return [*pairs[:MAX_TOKENS_SHOWN], (note, note)]
