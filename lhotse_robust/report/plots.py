"""Plots of a table, and spectrograms."""

import textwrap
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from lhotse.utils import Seconds
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lhotse_robust.errors import require_choice
from lhotse_robust.files.atomic import atomic_path
from lhotse_robust.measuring.standard_conditions import POOL
from lhotse_robust.report.lettering import plain, with_fonts
from lhotse_robust.report.tables import Curve, Table

MAX_SHADED_CURVES = 4
LABEL_SHARE = 0.15  # of the width, which a bar needs to hold its label
_COLOURS = [colormaps["tab20"](index) for index in (*range(0, 20, 2), *range(1, 20, 2))]


def plot_table(table: Table) -> list[Figure]:
    """Return a figure of curves for each axis that the table has, or else one of bars."""
    figures = []
    for axis in table.curves or ([] if table.is_tall else [""]):
        figure = Figure(figsize=(4.6, 3.6) if table.is_tall else (9, 3.8), layout="constrained")
        axes = figure.subplots()
        if axis:
            _draw_curves(axes, table, table.curves[axis])
        else:
            _draw_bars(axes, table)
        axes.set(xlabel=plain(axis), ylabel=textwrap.fill(table.measure, 45), axisbelow=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_ylim(bottom=0 if table.is_tall else None)
        axes.grid(axis="y", alpha=0.3)
        if sum(len(label.get_text()) for label in axes.get_xticklabels()) > 70:
            figure.autofmt_xdate(rotation=35)
        place: Any = "outside upper left" if table.is_tall else "outside right upper"
        figure.legend(loc=place, frameon=False, fontsize="small")
        figures.append(figure)
    return figures


def plot_overview(table: Table) -> Figure:
    """Draw each system's error rate in each condition, with the worst condition at the top."""
    conditions = [c for c in table.conditions if c != POOL]
    conditions.sort(key=lambda c: sum(table.rows[system, c].wer for system in table.systems))
    count = len(table.systems)
    height = 0.9 + 0.22 * count + len(conditions) * (0.08 + 0.23 * count)
    figure = Figure(figsize=(5, height), layout="constrained")
    axes, thickness = figure.subplots(), 0.8 / count
    widest = max(1, *(1.02 * table.rows[s, c].wer_high for s in table.systems for c in conditions))
    for index, (system, colour) in enumerate(zip(table.systems, cycle(_COLOURS))):
        rows = [table.rows[system, condition] for condition in conditions]
        places = np.arange(len(rows)) + 0.4 - (index + 0.5) * thickness
        rates, low, high = zip(*((row.wer, row.wer_low, row.wer_high) for row in rows))
        axes.barh(places, rates, thickness, color=colour, label=plain(system))
        # The whisker runs along the bar's lower edge, and leaves its middle to the label.
        axes.hlines(places - 0.4 * thickness, low, high, color="#333333", linewidth=0.8)
        for rate, place in zip(rates, places):
            has_room = rate > LABEL_SHARE * widest
            side: dict[str, Any] = {"ha": "right" if has_room else "left", "va": "center_baseline"}
            ink = "white" if has_room and _is_dark(colour) else "black"
            axes.text(rate, place + 0.08 * thickness, f" {rate:.1f} ", color=ink, **side)
    axes.set_yticks(range(len(conditions)), [plain(table.heading(c)) for c in conditions])
    axes.set(xlabel=textwrap.fill(table.measure, 45), xlim=(0, widest), ymargin=0.02)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper left", frameon=False)
    return figure


def _is_dark(colour: tuple[float, ...]) -> bool:
    return bool(np.dot(colour[:3], (0.3, 0.59, 0.11)) < 0.55)


def _draw_bars(axes: Axes, table: Table) -> None:
    width = 0.85 / len(table.systems)
    for (index, (system, line)), colour in zip(enumerate(table.lines.items()), cycle(_COLOURS)):
        rows = {x + (index + 0.5) * width - 0.425: row for x, row in enumerate(line) if row}
        heights = [table.value(row) for row in rows.values()]
        axes.bar(list(rows), heights, width, color=colour, label=plain(system))
        for position, row in rows.items():
            if interval := table.interval(row):
                axes.vlines(position, *interval, color="#333333", linewidth=0.8)
    axes.set_xticks(range(len(table.conditions)), map(plain, table.conditions))


def _draw_curves(axes: Axes, table: Table, curves: dict[str, Curve]) -> None:
    for (label, curve), colour in zip(curves.items(), cycle(_COLOURS)):
        if None in curve:
            axes.axhline(table.value(curve[None]), color=colour, ls="--", label=plain(label))
            continue
        places = [plain(value) if isinstance(value, str) else value for value in curve]
        heights = [table.value(row) for row in curve.values()]
        axes.plot(places, heights, "o-", color=colour, markersize=4, label=plain(label))
        intervals = list(filter(None, map(table.interval, curve.values())))
        if intervals and len(curves) <= MAX_SHADED_CURVES:
            low, high = zip(*intervals)
            axes.fill_between(places, low, high, color=colour, alpha=0.12, linewidth=0)


def plot_spectrograms(panels: dict[str, np.ndarray], duration: Seconds) -> Figure:
    """Draw log-mels side by side, on the scale of the first."""
    figure = Figure(figsize=(9, 2.3), layout="constrained")
    low, high = np.percentile(next(iter(panels.values())), [0.5, 99.9])
    grid = figure.subplots(1, len(panels), sharey=True)
    for axes, (title, log_mels) in zip(grid, panels.items()):
        place = {"origin": "lower", "extent": (0, duration, 0, log_mels.shape[1])}
        axes.imshow(log_mels.T, "magma", aspect="auto", vmin=low - 1, vmax=high, **place)
        axes.set_title(plain(title), fontsize="medium")
        axes.set_xlabel("seconds")
    grid[0].set_ylabel("mel filter")
    return figure


def save_picture(figure: Any, picture: Path) -> None:
    require_choice(picture.suffix.lower(), (".png", ".svg", ".pdf"), "picture format")
    with atomic_path(picture) as partial:
        with_fonts(figure).savefig(partial, dpi=110)
