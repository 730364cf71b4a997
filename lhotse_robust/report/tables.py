"""Tables of results, for the terminal and the page."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import stdev
from typing import Any

from tabulate import tabulate

from lhotse_robust.measuring.results import Cell, Gain, Row
from lhotse_robust.scoring.normalization import rate_name
from lhotse_robust.scoring.statistics import SIGNIFICANCE

METRICS = {
    "wer": "{rate}, %",
    "accuracy": "{unit} accuracy, %",
    "correct": "{unit}s correct, %",
    "seconds": "processor seconds to decode the test set",
    "snr_db": "calibrated signal-to-noise ratio, dB",
    "log_likelihood": "log-likelihood of an utterance's best path",
    "c2_error": "root mean squared error of the cepstral coefficient c2",
    "channel_exact": "speech frames given their cut-off or, if it is unseen, one next to it, %",
    "channel_near": "speech frames given the right channel or a neighbour, %",
}

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\ue000]")

Curve = dict[Any, Row]  # by the value on the axis. A row under None holds for every value.


@dataclass
class Table:
    title: str
    metric: str
    units: str
    systems: list[str]
    conditions: list[str]
    rows: dict[Cell, Row]
    is_tall: bool = False  # with a line for each condition, and not for each system
    curves: dict[str, dict[str, Curve]] = field(default_factory=dict)  # by axis and label
    has_transcripts: bool = True
    is_model_labelled: bool = False
    headings: dict[str, str] = field(
        default_factory=dict
    )  # for conditions, in place of their names

    @property
    def measure(self) -> str:
        if not self.has_transcripts:
            return f"{self.units} changed from the model's own undistorted output, %"
        unit = self.units.removesuffix("s")
        against = " against model-labelled transcripts" if self.is_model_labelled else ""
        return METRICS[self.metric].format(unit=unit, rate=rate_name(self.units) + against)

    def heading(self, condition: str) -> str:
        return self.headings.get(condition, condition)

    @property
    def header(self) -> list[str]:
        return ["condition", *self.systems] if self.is_tall else ["system", *self.conditions]

    @property
    def lines(self) -> dict[str, list[Row | None]]:
        if self.is_tall:
            return {
                self.heading(c): [self.rows.get((s, c)) for s in self.systems]
                for c in self.conditions
            }
        return {s: [self.rows.get((s, c)) for c in self.conditions] for s in self.systems}

    def value(self, row: Row) -> float:
        return getattr(row, self.metric)

    def interval(self, row: Row) -> tuple[float, float] | None:
        if self.metric == "accuracy":
            return 100 - row.wer_high, 100 - row.wer_low
        return (row.wer_low, row.wer_high) if self.metric == "wer" else None

    def is_significant(self, row: Row) -> bool:
        return self.interval(row) is not None and (row.p_value or 1) < SIGNIFICANCE

    def figure(self, row: Row) -> str:
        """The metric's value, its standard deviation if there are several seeds, and any marks."""
        text = f"{self.value(row):.{2 if self.metric == 'c2_error' else 1}f}"
        if self.interval(row) and row.wer_by_seed:
            text += f" ± {stdev(row.wer_by_seed):.1f}"
        marks = {"*": self.is_significant(row), "†": row.failed}
        return text + "".join(mark for mark, applies in marks.items() if applies)

    def as_text(self) -> str:
        def text(row: Row) -> str:
            interval = self.is_tall and self.interval(row)
            return self.figure(row) + (" [{:.1f}, {:.1f}]".format(*interval) if interval else "")

        body = [[name, *(row and text(row) for row in rows)] for name, rows in self.lines.items()]
        grid = as_grid(body, self.header)
        return f"{self.title}: {self.measure}\n\n{grid}"


@dataclass
class Listing:
    """A table of plain text."""

    title: str
    lines: list[dict[str, str]]
    is_folded: bool = False

    def as_text(self, most: int | None = None) -> str:
        header = list(dict.fromkeys(key for line in self.lines for key in line))
        grid = as_grid((map(line.get, header) for line in self.lines[:most]), header)
        hidden = len(self.lines) - len(self.lines[:most])
        more = f"\nThe report has {hidden} more." if hidden else ""
        return f"{printable(self.title)}\n\n{grid}{more}"


def printable(text: str) -> str:
    """Show as escapes what would break a line, steer a terminal, or cannot be encoded."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def for_spreadsheet(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking a cell for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text


def as_grid(
    rows: Iterable[Iterable[Any]], header: list[str], disable_numparse: bool | list[int] = True
) -> str:
    """Return a Markdown table, with one line for each row whatever its cells hold."""

    def cell(value: Any) -> Any:
        # Some versions of tabulate escape a pipe and others do not, so it must see none.
        return printable(value).replace("|", "\\\ue000") if isinstance(value, str) else value

    body, titles = [list(map(cell, row)) for row in rows], list(map(cell, header))
    return tabulate(body, titles, "github", disable_numparse=disable_numparse).replace(
        "\ue000", "|"
    )


def comparison_listing(gains: list[Gain], rate: str = "errors, %") -> list[Listing]:
    lines = [
        {
            "comparison": g.claim or f"{g.condition}: {g.baseline_label} → {g.label}",
            rate: f"{g.baseline_wer:.1f} → {g.wer:.1f}",
            "gain, points": f"{g.gain:+.1f} [{g.gain_low:+.1f}, {g.gain_high:+.1f}]",
        }
        for g in gains
    ]
    return [Listing("Comparisons", lines)] if lines else []
