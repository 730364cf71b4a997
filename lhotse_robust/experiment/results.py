"""Scoring a run's hypotheses into the rows of results.json."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.experiment.recipe import Recipe, select
from lhotse_robust.files.atomic import write_atomically
from lhotse_robust.files.text import split_words
from lhotse_robust.recognition.scoring import count_errors, error_rate, paired_p_value, summarise
from lhotse_robust.recognition.transcripts import words_of

Cell = tuple[str, str]  # system and condition
Row = dict[str, Any]


def score_run(
    recipe: Recipe, cuts: list[Cut], decoded: dict[Cell, dict[str, Any]]
) -> tuple[list[Row], list[Row]]:
    """Rows for the conditions, and for the pools of conditions."""
    references = {cut.id: words_of(cut) for cut in cuts}
    counts = {
        cell: np.array(
            [
                count_errors(words, split_words(result["hypotheses"][i]))
                for i, words in references.items()
            ]
        )
        for cell, result in decoded.items()
    }
    extras = {
        cell: {key: value for key, value in result.items() if key != "hypotheses"}
        for cell, result in decoded.items()
    }
    tested = [name for name, condition in recipe.conditions.items() if condition.tested]
    for pool, patterns in recipe.pools.items():
        for system in recipe.systems:
            members = [(system, name) for name in select(tested, patterns)]
            if members and all(member in decoded for member in members):
                # Summed by utterance: its versions are not independent, so they resample as one.
                counts[system, pool] = np.sum([counts[member] for member in members], axis=0)
                extras[system, pool] = {"seconds": np.mean([extras[m]["seconds"] for m in members])}

    first = next(iter(recipe.systems))
    baselines = {name: system.baseline or first for name, system in recipe.systems.items()}
    clean = next((c.name for c in recipe.conditions.values() if not c.distortions), None)

    def rows(conditions: list[str]) -> list[Row]:
        return [
            {**row_of(counts, (system, condition), baseline, clean), **extras[system, condition]}
            for condition in conditions
            for system, baseline in baselines.items()
            if (system, condition) in counts
        ]

    return rows(tested), rows(list(recipe.pools))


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
        "p_value": paired_p_value(counts[cell], rival),
    }
    if clean is not None and (baseline, clean) in counts:
        added = row["baseline_wer"] - error_rate(counts[baseline, clean])
        if added > 0:
            row["removed"] = 100 * (row["baseline_wer"] - row["wer"]) / added
    return row


def write_results(out: Path, results: dict[str, Any], render_report: Callable[[], str]) -> None:
    (out / "report.html").unlink(missing_ok=True)  # an old one must never stand beside new results
    write_atomically(out / "results.json", json.dumps(results, indent=1, ensure_ascii=False))
    write_atomically(out / "report.html", render_report())
