"""Commands that run whole experiments."""

import textwrap
from pathlib import Path
from typing import Any

import click

from lhotse_robust.cli.options import PATH, engine_option, executor_options
from lhotse_robust.experiment.recipe import Recipe, load_recipe
from lhotse_robust.files.yaml_file import parse_yaml
from lhotse_robust.hmm.search import describe_engine
from lhotse_robust.report.tables import comparison_listing

DEMOS = Path(__file__).parents[1] / "experiment" / "demos"
MAX_GAINS_SHOWN = 6


@click.command()
@click.argument("recipe", type=PATH)
@click.option("--corpora", type=PATH, envvar="LHOTSE_ROBUST_CORPORA", help="The folder of corpora.")
@click.option("--out", type=PATH, help="For the results and the cache. By default exp/<recipe>.")
@click.option(
    "--corpus", help="Changes the recipe's corpus: a name, a folder, or '{units: phones}'."
)
@click.option("--held-out", is_flag=True, help="Test on held-out speakers, to choose settings.")
@engine_option
@executor_options(all_cores=True)
def run(recipe: Path, out: Path | None, corpus: str | None, held_out: bool, **options: Any) -> None:
    """Run a RECIPE, and write results.json and report.html. A rerun resumes."""
    loaded = load_recipe(recipe, corpus and parse_yaml(corpus, "--corpus"))
    _run_and_print(loaded, out or Path("exp", recipe.stem), on_held_out=held_out, **options)


@click.command()
@click.option("--corpora", type=PATH, help="A folder with an4/ and noisex/, for real speech.")
@click.option("--out", type=PATH, default="exp/demo", show_default=True)
@engine_option
@executor_options(all_cores=True)
def demo(corpora: Path | None, out: Path, **options: Any) -> None:
    """Distort, compensate and decode synthetic digits, or AN4."""
    recipe = load_recipe(DEMOS / ("an4.yaml" if corpora else "synthetic.yaml"))
    _run_and_print(recipe, out, corpora=corpora, **options)


def _run_and_print(recipe: Recipe, out: Path, **options: Any) -> None:
    # Imported here so that the other commands do not wait for matplotlib.
    from lhotse_robust.experiment.presenting import tables_of
    from lhotse_robust.experiment.runner import run_recipe

    results = run_recipe(recipe, out, **options)
    click.echo(f"\n{recipe.title}\nCorpus: {results.corpus}")
    click.echo(f"Decoded by {describe_engine(results.engine)}. {results.stand_ins}".strip())
    if summary := " ".join(results.summary):
        click.echo("\n" + textwrap.fill(summary, 100, break_on_hyphens=False))
    for table in tables_of(recipe, results):
        click.echo(f"\n{table.as_text()}")
    click.echo(f"\n* differs from its baseline at p < 0.05, in a test over {results.resampled}")
    for listing in comparison_listing(results.comparisons):
        click.echo(f"\n{listing.as_text()}\n")
    helpful = [row for row in results.rows if (row.removed or 0) > 0]
    best = {row.condition: row for row in sorted(helpful, key=lambda row: row.removed or 0)}
    if len(best) <= MAX_GAINS_SHOWN:
        for row in (best[name] for name in recipe.conditions if name in best):
            click.echo(
                f"{row.condition}: {row.system} removes {row.removed:.0f}% of the added errors"
            )
    click.echo(f"Report: {out / 'report.html'}")
