"""Writing results.json, and the report as one HTML file that needs no network."""

import base64
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np
import soundfile
from matplotlib.figure import Figure

from lhotse_robust.files.atomic import write_atomically
from lhotse_robust.measuring.results import Results
from lhotse_robust.measuring.scores import Scores
from lhotse_robust.report.examples import Example, Sound
from lhotse_robust.report.lettering import with_fonts
from lhotse_robust.report.plots import plot_overview, plot_table
from lhotse_robust.report.summary import headline_of
from lhotse_robust.report.tables import Listing, Table


@dataclass
class Report:
    method: str  # what was measured, in a few sentences
    tables: list[Table]
    listings: list[Listing]
    examples: list[Example]
    overview: Table | None = None  # drawn beside the results' "summary", at the top


def write_report(
    out: Path, results: Results, scores: Scores, make_report: Callable[[], Report]
) -> None:
    """The results are written first, so that they are safe before anything is drawn."""
    (out / "report.html").unlink(missing_ok=True)  # an old one must never stand beside new results
    content = json.dumps(results.to_dict(), indent=1, ensure_ascii=False)
    write_atomically(out / "results.json", content)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(png=_png, wav=_wav, plots=plot_table, overview=plot_overview)
    template = environment.get_template("page.html")
    page = template.render(
        results=results, scores=scores, headline=headline_of(results), **vars(make_report())
    )
    write_atomically(out / "report.html", page)


def _wav(sound: Sound) -> str:
    (samples, rate), content = sound, io.BytesIO()
    comfortable = 0.7 * samples / max(float(np.abs(samples).max()), 1e-6)
    soundfile.write(content, comfortable, rate, format="WAV", subtype="PCM_16")
    return f"data:audio/wav;base64,{base64.b64encode(content.getvalue()).decode()}"


def _png(figure: Figure) -> str:
    content = io.BytesIO()
    with_fonts(figure).savefig(content, format="png", dpi=130, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
