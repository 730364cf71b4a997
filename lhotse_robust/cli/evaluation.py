"""Commands for the user's own model."""

import re
import textwrap
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import click
from lhotse.cut import Cut
from lhotse.utils import fastcopy
from tqdm import tqdm

from lhotse_robust.cli.options import (
    MODEL_HELP,
    PATH,
    executor_options,
    model_options,
    part_option,
    protect_inputs,
    resample_option,
    scoring_options,
)
from lhotse_robust.corpora.manifests import write_cuts
from lhotse_robust.corpora.sources import is_plain_audio, read_all_speech
from lhotse_robust.errors import require
from lhotse_robust.export.restored import write_restored
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.features.coverage import SMALL_SHARE, Coverage, small_share_advice
from lhotse_robust.features.restoration import Restorer, restorer_of
from lhotse_robust.files.atomic import safe_file_name
from lhotse_robust.files.fingerprints import files_in
from lhotse_robust.parallel import ordered_map
from lhotse_robust.recognition.transcripts import with_unique_ids

MAX_FAILURES_SHOWN = 10
VIOLATION_STATUS = 3  # 1 is for bad input, and 2 for a bad flag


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
@click.option(
    "--model",
    required=True,
    multiple=True,
    metavar="SPEC",
    help=f"{MODEL_HELP} Repeat it to compare models.",
)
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
@click.option("--timeout", type=float, help="Seconds after which the model has failed on a cut.")
@model_options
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
@executor_options()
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
    from lhotse_robust.report.of_models import listings_of, method_of, table_of

    results = evaluate(speech, model, out, conditions=conditions or None, **options)
    table = table_of(results)
    click.echo(f"{_wrapped(' '.join(results['summary']))}\n\n{table.as_text()}")
    star = " A star marks a difference from the baseline at p < 0.05." * (len(table.systems) > 1)
    click.echo(_wrapped(f"{method_of(results)} Brackets are 95% intervals.{star}"))
    for listing in listings_of(results):
        click.echo(f"\n{listing.as_text()}")
    if failures := results["failures"]:
        click.echo(f"\nThe model failed {len(failures)} times, which count as deletions:", err=True)
        for failure in failures[:MAX_FAILURES_SHOWN]:
            click.echo("  {id} ({condition}, {label}): {reason}".format(**failure), err=True)
    if results["reused"]:
        click.echo(
            f"\n{results['reused']} answers come from an earlier run. If the model has changed in "
            f"files that --model does not name, delete {out / 'answers.jsonl'} and run again."
        )
    for paragraph in results["advice"]:
        click.echo(_wrapped(paragraph["text"]))
        if paragraph["code"]:
            click.echo("\n" + textwrap.indent(paragraph["code"], "    "))
    click.echo(f"\nReport: {out / 'report.html'}")
    if results["violations"]:
        click.echo("\nFailed:\n  " + "\n  ".join(results["violations"]), err=True)
        raise SystemExit(VIOLATION_STATUS)


def _wrapped(text: str) -> str:
    return "\n" + textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False)


@click.command("restore")
@click.argument("speech", type=PATH)
@click.argument("output_dir", type=PATH)
@click.option("--extractor", type=PATH, required=True, help="A YAML file from `fit`.")
@resample_option
@executor_options()
def restore_command(
    speech: Path, output_dir: Path, extractor: Path, resample: bool, executor: Executor | None
) -> None:
    """Apply an extractor's correction to the audio, for models that take only audio.

    SPEECH is an audio file, a folder or a manifest. OUTPUT_DIR gets a WAV file for each, of the
    same rate and length, and the manifest cuts.jsonl.gz, which keeps the transcripts and speakers.
    """
    require(
        not (speech.is_dir() and output_dir.resolve().is_relative_to(speech.resolve())),
        f"{output_dir} is inside the input {speech}. Write to another folder.",
    )
    restorer, manifest = restorer_of(as_extractor(extractor)), output_dir / "cuts.jsonl.gz"
    protect_inputs(manifest, speech)
    cuts = utterances = list(with_unique_ids(read_all_speech(speech)))
    if are_files := is_plain_audio(speech):  # which stay whole, however many utterances they hold
        cuts = list({cut.recording_id: cut.recording.to_cut() for cut in utterances}.values())
    paths = _output_paths(cuts, speech if are_files and speech.is_dir() else None, output_dir)
    narrow = [cut.id for cut in cuts if cut.sampling_rate < restorer.sampling_rate]
    if narrow and not resample:
        warnings.warn(
            f"{len(narrow)} cuts, such as {narrow[0]}, have a lower rate than the extractor's "
            f"{restorer.sampling_rate} Hz, so their missing band cannot be filled. Add --resample.",
            stacklevel=1,
        )
    written = ordered_map(partial(_write, restorer, resample), zip(paths, cuts), executor)
    restored, coverages = zip(*tqdm(written, "Restoring", len(cuts), unit="cut", mininterval=1))
    if are_files:
        recordings = {cut.id: cut.recording for cut in restored}
        restored = tuple(fastcopy(c, recording=recordings[c.recording_id]) for c in utterances)
    write_cuts(restored, manifest)
    _report_coverage(coverages)
    click.echo(f"Manifest: {manifest}")


def _write(restorer: Restorer, resample: bool, task: tuple[Path, Cut]) -> tuple[Cut, Coverage]:
    path, cut = task
    rate = restorer.sampling_rate if resample else cut.sampling_rate
    return write_restored(restorer, path, cut, rate)


def _report_coverage(coverages: Sequence[Coverage]) -> None:
    total, changed = sum(coverages, Coverage()), sum(c.is_changed for c in coverages)
    files = f"The extractor changed {changed} of {len(coverages)} files"
    if total.share is None:
        click.echo(f"{files}. No speech was found in them.")
        return
    click.echo(f"{files}, and corrected {total.share:.0%} of their {total.speech:.0f} s of speech.")
    if total.share < SMALL_SHARE:
        warnings.warn(f"The extractor corrected {small_share_advice(total.share)}", stacklevel=1)


def _output_paths(cuts: list[Cut], folder: Path | None, output_dir: Path) -> list[Path]:
    """A folder's files keep their names and places. Other cuts are named by their ids."""
    sources = [list(files_in(cut.to_dict())) for cut in cuts]
    if folder:
        names = [files[0].relative_to(folder.absolute()).with_suffix(".wav") for files in sources]
    else:
        names = [Path(f"{safe_file_name(cut.id)}.wav") for cut in cuts]
    inputs = {file.resolve() for files in sources for file in files}
    for name in names:
        path = output_dir / name
        require(path.resolve() not in inputs, f"{path} is also an input. Write to another folder.")
    return [output_dir / name for name in names]


COMMANDS = [evaluate_command, restore_command]
