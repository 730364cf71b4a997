"""Plots of a table."""

import textwrap

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lhotse_robust.experiment.recipe import Entry, Recipe, substitute
from lhotse_robust.experiment.report.tables import FilledTable

_COLOURS = [colormaps["tab20"](index) for index in (*range(0, 20, 2), *range(1, 20, 2))]


def plain(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def plot_table(table: FilledTable, recipe: Recipe) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.set_prop_cycle(color=_COLOURS)
    if table.spec.plot_against:
        _plot_curves(axes, table, recipe, table.spec.plot_against)
    else:
        _plot_bars(axes, table)
    axes.set_ylabel(textwrap.fill(table.measure, 45))
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure


def _plot_bars(axes: Axes, table: FilledTable) -> None:
    width = 0.85 / len(table.systems)
    for index, system in enumerate(table.systems):
        present = [(x, c) for x, c in enumerate(table.conditions) if (system, c) in table.rows]
        rows = [table.rows[system, condition] for _, condition in present]
        positions = np.array([x for x, _ in present]) + (index + 0.5) * width - 0.425
        axes.bar(positions, [row[table.spec.metric] for row in rows], width, label=plain(system))
        for position, row in zip(positions, rows):
            if interval := table.interval(row):
                axes.vlines(position, *interval, color="#333333", linewidth=0.8)
    _label_positions(axes, table.conditions)


def _plot_curves(axes: Axes, table: FilledTable, recipe: Recipe, variable: str) -> None:
    """One curve for each template that has the variable, and a level line for the others."""
    curves: dict[str, dict[str | None, float]] = {}
    for (system, condition), row in table.rows.items():
        entries = (
            recipe.systems[system],
            recipe.conditions.get(condition, Entry(condition, condition, {})),
        )
        names = [substitute(e.template, {**e.variables, variable: "*"}) for e in entries]
        label = names[0] if len(table.conditions) == 1 else ", ".join(names)
        value = {**entries[0].variables, **entries[1].variables}.get(variable)
        curves.setdefault(label, {})[value] = row[table.spec.metric]
    values = list(dict.fromkeys(v for curve in curves.values() for v in curve if v is not None))
    for label, curve in curves.items():
        if None in curve:
            axes.plot([0, len(values) - 1], [curve[None]] * 2, "--", label=plain(label))
        else:
            heights = [curve.get(value, np.nan) for value in values]
            axes.plot(heights, "o-", markersize=4, label=plain(label))
    _label_positions(axes, values)
    axes.set_xlabel(plain(variable))


def _label_positions(axes: Axes, labels: list[str]) -> None:
    is_crowded = sum(map(len, labels)) > 70
    axes.set_xticks(
        range(len(labels)),
        [plain(label) for label in labels],
        rotation=35 if is_crowded else 0,
        ha="right" if is_crowded else "center",
    )
