"""report.html: one file that needs no network."""

import base64
import io
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.figure import Figure

from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.report.examples import make_examples
from lhotse_robust.experiment.report.plots import plot_table
from lhotse_robust.experiment.report.tables import fill_tables
from lhotse_robust.experiment.results import Cell
from lhotse_robust.hmm.search import describe_engine


def render_report(plan: Plan, results: dict[str, Any], decoded: dict[Cell, dict[str, Any]]) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(png=_png_uri, wav=lambda content: _uri("audio/wav", content))
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        results=results,
        note=plan.recipe.note,
        engine=describe_engine(results["engine"]),
        utterances=len(plan.speech.splits[plan.speech.test]),
        tables=[(t, plot_table(t, plan.recipe)) for t in fill_tables(plan.recipe, results)],
        examples=make_examples(plan, results, decoded),
    )


def _png_uri(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=130, metadata={"Software": None})
    return _uri("image/png", content.getvalue())


def _uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
