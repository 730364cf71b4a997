"""The tables and examples of a recipe's report."""

from itertools import product, takewhile

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.recipe import (
    ConditionSpec,
    Entry,
    Recipe,
    SystemSpec,
    TableSpec,
    substitute,
)
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.layout import is_mel_front_end, mel_space_of
from lhotse_robust.features.mel import Fbank, FbankConfig
from lhotse_robust.measuring.conditions import select
from lhotse_robust.measuring.results import Cell, Results, Row
from lhotse_robust.measuring.scores import Scores
from lhotse_robust.report.examples import Example, sound_of
from lhotse_robust.report.page import Report
from lhotse_robust.report.plots import plot_spectrograms
from lhotse_robust.report.summary import summarise
from lhotse_robust.report.tables import Curve, Table, comparison_listing
from lhotse_robust.transforms.applying import resample_cut

MAX_EXAMPLES, MAX_SYSTEMS_SHOWN = 4, 8


def report_of(plan: Plan, results: Results, method: str) -> Report:
    tables, listings = tables_of(plan.recipe, results), comparison_listing(results.comparisons)
    overview = tables[0] if results.summary else None
    return Report(method, tables, listings, _examples(plan, results), overview)


def summary_of(recipe: Recipe, scores: Scores) -> list[str]:
    """A recipe with tables of its own asks other questions than which system is best."""
    tested = [c for c in recipe.conditions.values() if c.tested]
    names = [c.name for c in sorted(tested, key=lambda c: bool(c.distortions))]
    is_complete = len(recipe.cells()) == len(tested) * len(recipe.systems)
    if recipe.tables != [TableSpec()] or not is_complete or all(c.distortions for c in tested):
        return []
    return summarise(scores, list(recipe.systems), list(recipe.systems)[:1], names)


def tables_of(recipe: Recipe, results: Results) -> list[Table]:
    rows, tables = results.cells, []
    for spec in recipe.tables:
        systems = select(recipe.systems, spec.systems)
        conditions = select([*recipe.conditions, *recipe.pools], spec.conditions)
        cells = (c for c in product(systems, conditions) if c in rows)
        shown = {c: rows[c] for c in cells if getattr(rows[c], spec.metric) is not None}
        systems = [s for s in systems if any((s, c) in shown for c in conditions)]
        conditions = [c for c in conditions if any((s, c) in shown for s in systems)]
        table = Table(spec.title, spec.metric, results.units, systems, conditions, shown)
        if spec.plot_against:
            table.curves[spec.plot_against] = _curves(recipe, shown, spec.plot_against)
        if shown:
            tables.append(table)
    return tables


def _curves(recipe: Recipe, rows: dict[Cell, Row], variable: str) -> dict[str, Curve]:
    """One curve for each template that has the variable, and a level line for the others."""
    curves: dict[str, Curve] = {}
    has_one_condition = len({condition for _, condition in rows}) == 1
    for (system, name), row in rows.items():
        entries = recipe.systems[system], recipe.conditions.get(name, Entry(name, name, {}))
        names = [substitute(e.template, {**e.variables, variable: "*"}) for e in entries]
        value = {**entries[0].variables, **entries[1].variables}.get(variable)
        curves.setdefault(names[0] if has_one_condition else ", ".join(names), {})[value] = row
    return curves


def _examples(plan: Plan, results: Results) -> list[Example]:
    """Return the utterance of median length in a few of the conditions."""
    cuts = plan.speech.splits[plan.speech.test]
    index = int(np.argsort([cut.duration for cut in cuts])[len(cuts) // 2])
    tested = {row.condition for row in results.rows}
    conditions = [c for c in plan.recipe.conditions.values() if c.name in tested and c.distortions]
    examples, clean = [], cuts[index]
    for condition in conditions[:: -(-len(conditions) // MAX_EXAMPLES) or 1]:
        name = condition.name
        rates = {row.system: row.wer for row in results.rows if row.condition == name}
        ranked = [plan.recipe.systems[system] for system in sorted(rates, key=rates.__getitem__)]
        distorted = plan.speech.cuts(plan.speech.test, name).get()[index]
        sounds = {"clean": sound_of(clean), name: sound_of(distorted)}
        cells = {system: (system, name) for system in list(rates)[:MAX_SYSTEMS_SHOWN]}
        panels = _panels(plan, ranked, condition, clean, distorted)
        picture = plot_spectrograms(panels, clean.duration)
        examples.append(Example(name, clean.id, sounds, cells, picture))
    return examples


def _panels(
    plan: Plan, ranked: list[SystemSpec], condition: ConditionSpec, clean: Cut, distorted: Cut
) -> dict[str, np.ndarray]:
    """Log-mels as the best system with a compensating step sees them, if there is one."""
    base = Fbank(FbankConfig(sampling_rate=clean.sampling_rate, num_filters=40))
    compensated = {}
    for system in ranked:
        extractor = plan.test_extractor(plan.recipe.runs_of(system)[0], condition).get()
        restoring = list(takewhile(lambda step: step.restores, extractor.steps))
        if restoring and is_mel_front_end(extractor):
            base = extractor.base
            features = features_of(distorted, compensate(base, *restoring))
            compensated[f"compensated: {system.name}"] = features
            break
    panels = {
        title: features_of(resample_cut(cut, base.config.sampling_rate), base)
        for title, cut in (("clean", clean), ("distorted", distorted))
    }
    space = mel_space_of(base)
    return {title: space.to_log_mels(f) for title, f in {**panels, **compensated}.items()}
