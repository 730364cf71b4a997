"""Scoring a run's hypotheses into the rows of results.json."""

import json
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.experiment.recipe import Recipe
from lhotse_robust.files.atomic import write_atomically
from lhotse_robust.files.text import split_words
from lhotse_robust.recognition.scoring import (
    count_errors,
    error_rate,
    gain_interval,
    paired_p_value,
    summarise,
)
from lhotse_robust.recognition.transcripts import words_of

Cell = tuple[str, str]  # system and condition
Row = dict[str, Any]
Measured = dict[Cell, list[dict[str, Any]]]  # the "hypotheses" and other figures of each seed


def score_run(recipe: Recipe, cuts: list[Cut], measured: Measured) -> dict[str, list[Row]]:
    """Return the "rows" of the conditions, the "pooled" ones, and the "comparisons"."""
    references = {cut.id: words_of(cut) for cut in cuts}

    def count(heard: dict[str, str]) -> list[list[int]]:
        return [count_errors(words, split_words(heard[i])) for i, words in references.items()]

    by_seed = {
        cell: np.array([count(run["hypotheses"]) for run in runs])
        for cell, runs in measured.items()
    }
    extras = {
        cell: {key: value for key, value in runs[0].items() if key != "hypotheses"}
        for cell, runs in measured.items()
    }
    # An utterance's versions are not independent, so they are summed and resample as one.
    for system, pool in product(recipe.systems, recipe.pools):
        if recipe.is_tested(system, pool):
            members = [(system, name) for name in recipe.members_of(pool)]
            by_seed[system, pool] = np.sum([by_seed[member] for member in members], axis=0)
            extras[system, pool] = {"seconds": np.mean([extras[m]["seconds"] for m in members])}
    counts = {cell: runs.sum(axis=0) for cell, runs in by_seed.items()}
    for cell, runs in by_seed.items():
        if len(runs) > 1:
            extras[cell]["wer_by_seed"] = list(map(error_rate, runs))

    first = next(iter(recipe.systems))
    baselines = {name: system.baseline or first for name, system in recipe.systems.items()}
    clean = next((c.name for c in recipe.conditions.values() if not c.distortions), None)

    def rows(conditions: Iterable[str]) -> list[Row]:
        return [
            {**row_of(counts, (system, condition), baseline, clean), **extras[system, condition]}
            for condition in conditions
            for system, baseline in baselines.items()
            if (system, condition) in counts
        ]

    comparisons = [
        {"claim": claim, **vars(own), **_compared(*(counts[cell] for cell in own.cells()))}
        for claim, own in recipe.comparisons.items()
    ]
    return {
        "rows": rows(recipe.conditions),
        "pooled": rows(recipe.pools),
        "comparisons": comparisons,
    }


def _compared(counts: np.ndarray, rival: np.ndarray) -> Row:
    wer, baseline_wer = error_rate(counts), error_rate(rival)
    low, high = gain_interval(counts, rival)
    gains = {"gain": baseline_wer - wer, "gain_low": low, "gain_high": high}
    return {"wer": wer, "baseline_wer": baseline_wer, **gains}


def row_of(counts: dict[Cell, np.ndarray], cell: Cell, baseline: str, clean: str | None) -> Row:
    """Return a cell's error rates, compared with those of the system `baseline`.

    `counts` holds each cell's `count_errors` by utterance, and `clean` names the condition against
    which a condition's added errors are measured.
    """
    system, condition = cell
    row: Row = {"condition": condition, "system": system, **summarise(counts[cell])}
    if system == baseline or (baseline, condition) not in counts:
        return row
    rival = counts[baseline, condition]
    row |= {
        "baseline": baseline,
        "baseline_wer": error_rate(rival),
        "p_value": paired_p_value(counts[cell], rival * _repeats(counts[cell], rival)),
    }
    if clean is not None and (baseline, clean) in counts:
        added = row["baseline_wer"] - error_rate(counts[baseline, clean])
        if added > 0:
            row["removed"] = 100 * (row["baseline_wer"] - row["wer"]) / added
    return row


def _repeats(counts: np.ndarray, rival: np.ndarray) -> float:
    """Return how many runs a system has for each of its rival's, which may have had fewer seeds."""
    return counts[:, 0].sum() / max(rival[:, 0].sum(), 1)


def write_results(out: Path, results: dict[str, Any], render_report: Callable[[], str]) -> None:
    (out / "report.html").unlink(missing_ok=True)  # an old one must never stand beside new results
    write_atomically(out / "results.json", json.dumps(results, indent=1, ensure_ascii=False))
    write_atomically(out / "report.html", render_report())
