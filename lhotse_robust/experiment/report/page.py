"""The report of a recipe."""

from typing import Any

from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.report.examples import make_examples
from lhotse_robust.experiment.report.html import render
from lhotse_robust.experiment.report.plots import plot_table
from lhotse_robust.experiment.report.tables import comparison_table, fill_tables
from lhotse_robust.experiment.results import Measured
from lhotse_robust.hmm.search import describe_engine


def render_report(plan: Plan, results: dict[str, Any], decoded: Measured) -> str:
    return render(
        "page.html",
        results=results,
        note=plan.recipe.note,
        engine=describe_engine(results["engine"]),
        utterances=len(plan.speech.splits[plan.speech.test]),
        comparisons=comparison_table(results),
        tables=[(t, plot_table(t, plan.recipe)) for t in fill_tables(plan.recipe, results)],
        examples=make_examples(plan, results, decoded),
    )
