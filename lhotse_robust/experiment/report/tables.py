"""A recipe's tables, filled from its results."""

from dataclasses import dataclass
from statistics import stdev
from typing import Any

from tabulate import tabulate

from lhotse_robust.experiment.recipe import Recipe, Table, select
from lhotse_robust.experiment.results import Cell, Row
from lhotse_robust.recognition.scoring import SIGNIFICANCE

_METRIC_NAMES = {
    "wer": "{unit} error rate, %",
    "accuracy": "{unit} accuracy, %",
    "correct": "{unit}s correct, %",
    "channel_exact": "speech frames given their cut-off or, if it is unseen, one next to it, %",
    "channel_near": "speech frames given the right channel or a neighbour, %",
    "snr_db": "calibrated signal-to-noise ratio, dB",
    "log_likelihood": "log-likelihood of an utterance's best path",
    "c2_error": "root mean squared error of the cepstral coefficient c2",
    "seconds": "processor seconds to decode the test set",
}


@dataclass
class FilledTable:
    spec: Table
    measure: str
    systems: list[str]
    conditions: list[str]
    rows: dict[Cell, Row]

    def interval(self, row: Row) -> tuple[float, float] | None:
        if self.spec.metric == "wer":
            return row["wer_low"], row["wer_high"]
        if self.spec.metric == "accuracy":
            return 100 - row["wer_high"], 100 - row["wer_low"]
        return None

    def figure(self, row: Row) -> str:
        """The metric's value, with its standard deviation if there are several seeds."""
        text = f"{row[self.spec.metric]:.{2 if self.spec.metric == 'c2_error' else 1}f}"
        if self.interval(row) and "wer_by_seed" in row:
            return f"{text} ± {stdev(row['wer_by_seed']):.1f}"
        return text

    def is_significant(self, row: Row) -> bool:
        return self.interval(row) is not None and row.get("p_value", 1) < SIGNIFICANCE

    def as_text(self) -> str:
        def text(system: str, condition: str) -> str:
            if (row := self.rows.get((system, condition))) is None:
                return ""
            return self.figure(row) + ("*" if self.is_significant(row) else "")

        body = [[system, *(text(system, c) for c in self.conditions)] for system in self.systems]
        grid = tabulate(body, ["system", *self.conditions], "github", disable_numparse=True)
        return f"{self.spec.title}: {self.measure}\n\n{grid}"


def fill_tables(recipe: Recipe, results: dict[str, Any]) -> list[FilledTable]:
    rows = {(row["system"], row["condition"]): row for row in results["rows"] + results["pooled"]}
    tables = []
    for spec in recipe.tables:
        systems = select(recipe.systems, spec.systems)
        conditions = select([*recipe.conditions, *recipe.pools], spec.conditions)
        own = {
            (s, c): rows[s, c]
            for s in systems
            for c in conditions
            if spec.metric in rows.get((s, c), {})
        }
        if own:
            tables.append(
                FilledTable(
                    spec,
                    _METRIC_NAMES[spec.metric].format(unit=results["units"].removesuffix("s")),
                    [s for s in systems if any((s, c) in own for c in conditions)],
                    [c for c in conditions if any((s, c) in own for s in systems)],
                    own,
                )
            )
    return tables


def comparison_table(results: dict[str, Any]) -> list[dict[str, str]]:
    return [
        {
            "comparison": row["claim"],
            "errors, %": "{baseline_wer:.1f} → {wer:.1f}".format(**row),
            "gain, points": "{gain:+.1f} [{gain_low:+.1f}, {gain_high:+.1f}]".format(**row),
        }
        for row in results["comparisons"]
    ]


def best_gains(results: dict[str, Any]) -> list[Row]:
    """For each distorted condition, the row of the system that removes most of its errors."""
    best: dict[str, Row] = {}
    for row in results["rows"]:
        if "removed" in row and row["removed"] > best.get(row["condition"], {}).get("removed", 0):
            best[row["condition"]] = row
    return list(best.values())
