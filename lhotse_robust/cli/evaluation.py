"""Commands for the user's own model."""

import re
from pathlib import Path
from typing import Any

import click
import msgspec

from lhotse_robust.cli.options import (
    PATH,
    REFUSED_STATUS,
    VIOLATION_STATUS,
    asking_options,
    echo_advice,
    executor_options,
    model_options,
    models_option,
    part_option,
    resample_option,
    scoring_options,
    wrapped,
)
from lhotse_robust.export.restored import restore_corpus
from lhotse_robust.measuring.results import Evaluation
from lhotse_robust.report.listings import group_listings, keyword_listings, other_listings
from lhotse_robust.report.summary import headline_of
from lhotse_robust.report.tables import printable

MAX_FAILURES_SHOWN = 10
MAX_GROUP_LINES, MAX_KEYWORD_LINES = 16, 10


def _limits(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    limits: dict[str, float] = {}
    for text in texts:
        condition, _equals, rate = (part.strip() for part in text.rpartition("="))
        if not (condition and re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%?", rate)):
            raise click.BadParameter(f"{text!r} is not CONDITION=WER. Write it as telephone=12.5.")
        limits[condition] = min(float(rate.rstrip("%")), limits.get(condition, float("inf")))
    return limits


@click.command("evaluate")
@click.argument("speech", type=PATH)
@models_option("Repeat it to compare models.")
@click.option("--out", type=PATH, default="exp/evaluate", show_default=True)
@click.option(
    "--extractor",
    type=PATH,
    multiple=True,
    help="A YAML file from `fit`, to compare with nothing. Repeat it for more.",
)
@click.option(
    "--condition",
    "conditions",
    multiple=True,
    help="In place of the standard set: one of its names, your own as 'calls: [Telephone, Gsm]', "
    "or a YAML file of such lines. Repeat it for more.",
)
@click.option(
    "--noise", "noises", type=PATH, multiple=True, help="Also add this file or folder at four SNRs."
)
@click.option(
    "--like",
    type=PATH,
    metavar="CALLS",
    help='Add the condition "matched", learnt from these calls.',
)
@click.option("--limit", type=click.IntRange(1), help="Use only this many utterances.")
@part_option
@scoring_options("auto")
@model_options
@asking_options
@click.option(
    "--keywords",
    multiple=True,
    metavar="WORDS_OR_FILE",
    help="Report the recall of these, as 'refund,credit card' or a file with one on each line.",
)
@click.option("--whole", is_flag=True, help="Do not cut recordings of over 30 s into turns.")
@click.option(
    "--by",
    multiple=True,
    metavar="FIELD",
    help="Also split the rates by speaker, or by a column of your table.",
)
@click.option(
    "--fail-above",
    multiple=True,
    metavar="CONDITION=WER",
    callback=_limits,
    help=f"End with status {VIOLATION_STATUS} if this error rate, in percent, is exceeded.",
)
@click.option(
    "--no-worse-than",
    type=PATH,
    metavar="RESULTS.json",
    help=f"End with status {VIOLATION_STATUS} if any error rate is above that in these earlier results.",
)
@executor_options(threads=True)
def evaluate_command(
    speech: Path, model: tuple[str, ...], out: Path, conditions: tuple[str, ...], **options: Any
) -> None:
    """Measure and compare models under channels and noise, and write report.html. A rerun resumes.

    SPEECH is a folder or file of audio, a table, a Kaldi data directory or a manifest. Without
    transcripts, the model's own output on the clean audio is the reference.

    \b
    lhotse-robust evaluate calls/ --model SPEC --model OTHER_SPEC --out exp/calls --jobs 4
    """
    from lhotse_robust.evaluation import evaluate  # matplotlib is slow to import

    content = evaluate(speech, model, out, conditions=conditions or None, **options)
    results = msgspec.convert(content, Evaluation)
    _echo(results)
    if results.reused:
        click.echo(
            f"\n{results.reused} answers come from an earlier run. If the model has changed in "
            f"files that --model does not name, delete {out / 'answers.jsonl'} and run again."
        )
    click.echo(f"\nReport: {out / 'report.html'}")
    if results.violations:
        click.echo("\nFailed:\n  " + "\n  ".join(results.violations), err=True)
    if refused := sum(failure.is_refusal for failure in results.failures):
        click.echo(
            f"\nThe service gave no answer {refused} times, so the rates are too high.", err=True
        )
    if results.violations or refused:
        raise SystemExit(VIOLATION_STATUS if results.violations else REFUSED_STATUS)


def _echo(results: Evaluation) -> None:
    from lhotse_robust.report.of_models import method_of, table_of

    click.echo(wrapped(" ".join(headline_of(results))))
    for finding in results.findings:
        click.echo(wrapped(f"- {printable(finding)}"))
    echo_advice([paragraph for paragraph in results.advice if paragraph.is_next])
    table = table_of(results)
    star = " A star marks a difference from the baseline at p < 0.05." if table.systems[1:] else ""
    click.echo(f"\n{table.as_text()}")
    click.echo(wrapped(f"{method_of(results)} Brackets are 95% intervals.{star}"))
    for listing in keyword_listings(results):
        click.echo(f"\n{listing.as_text(MAX_KEYWORD_LINES)}")
    groups = [x for x in group_listings(results, table.conditions) if not x.is_folded]
    for listing in groups:
        click.echo(f"\n{listing.as_text(max(MAX_GROUP_LINES // len(groups), 3))}")
    for listing in other_listings(results):
        click.echo(f"\n{listing.as_text()}")
    if failures := results.failures:
        click.echo(f"\nThe model failed {len(failures)} times, which count as deletions:", err=True)
        for failure in failures[:MAX_FAILURES_SHOWN]:
            where = f"{results.heading(failure.condition)}, {failure.label}"
            click.echo(printable(f"  {failure.id} ({where}): {failure.reason}"), err=True)
    echo_advice([paragraph for paragraph in results.advice if not paragraph.is_next])


@click.command("restore")
@click.argument("speech", type=PATH)
@click.argument("output_dir", type=PATH)
@click.option("--extractor", type=PATH, required=True, help="A YAML file from `fit`.")
@resample_option
@executor_options()
def restore_command(**arguments: Any) -> None:
    """Apply an extractor's correction to the audio, for models that take only audio.

    SPEECH is an audio file, a folder or a manifest. OUTPUT_DIR gets a WAV file for each, of the
    same rate and length, and the manifest cuts.jsonl.gz, which keeps the transcripts and speakers.
    """
    done = restore_corpus(**arguments)
    files = f"The extractor changed {done.changed_files} of {done.files} files"
    if done.share is None:
        click.echo(f"{files}. No speech was found in them.")
    else:
        share = f"{done.share:.0%} of their {done.speech:.0f} s of speech"
        click.echo(f"{files}, and corrected {share}.")
    click.echo(f"Manifest: {done.manifest}")
