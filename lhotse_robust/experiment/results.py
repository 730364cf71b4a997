"""Scoring a run's hypotheses into the rows of results.json."""

from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.experiment.recipe import Recipe, select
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
                count_errors(words, result["hypotheses"][i].split())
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

    def rows(conditions: list[str]) -> list[Row]:
        return [
            {
                "condition": condition,
                "system": system,
                **summarise(counts[system, condition]),
                **_against_baseline(recipe, counts, system, condition),
                **extras[system, condition],
            }
            for condition in conditions
            for system in recipe.systems
            if (system, condition) in counts
        ]

    return rows(tested), rows(list(recipe.pools))


def _against_baseline(
    recipe: Recipe, counts: dict[Cell, np.ndarray], system: str, condition: str
) -> Row:
    baseline = recipe.systems[system].baseline or next(iter(recipe.systems))
    if system == baseline or (baseline, condition) not in counts:
        return {}
    own, rival = counts[system, condition], counts[baseline, condition]
    comparison = {
        "baseline": baseline,
        "baseline_wer": error_rate(rival),
        "p_value": paired_p_value(own, rival),
    }
    undistorted = [(baseline, c.name) for c in recipe.conditions.values() if not c.distortions]
    if undistorted and undistorted[0] in counts:
        added = error_rate(rival) - error_rate(counts[undistorted[0]])
        if added > 0:
            comparison["removed"] = 100 * (error_rate(rival) - error_rate(own)) / added
    return comparison
