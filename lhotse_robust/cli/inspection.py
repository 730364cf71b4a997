"""The command that says what is wrong with a corpus, and what to do about it."""

import csv
import shlex
import textwrap
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path

import click
import numpy as np
from lhotse import CutSet
from lhotse.cut import Cut
from tabulate import tabulate

from lhotse_robust.analysis.inspection import inspect_cuts
from lhotse_robust.cli.options import PATH, executor_options, protect_inputs, save_picture
from lhotse_robust.corpora.manifests import read_cuts, write_cuts
from lhotse_robust.corpora.sources import is_plain_audio, read_all_speech, read_audio_cuts
from lhotse_robust.dsp.quality import CLIPPED_ABOVE, NARROW_BELOW_HZ, NOISY_BELOW_DB
from lhotse_robust.errors import RobustError
from lhotse_robust.files.atomic import atomic_path
from lhotse_robust.transforms.channels import each_channel
from lhotse_robust.transforms.matched_channel import MatchedChannel
from lhotse_robust.transforms.reading import audio_at, sample_pieces
from lhotse_robust.transforms.speech_pieces import speech_pieces

FIELDS = ("sampling_rate", "low_hz", "bandwidth_hz", "snr_db", "clipped")
MAX_ROWS_SHOWN, CALLS_DRAWN = 20, 100
_FILES = (
    "cuts.jsonl.gz",
    "table.tsv",
    "plot.png",
    "narrowband.jsonl.gz",
    "wideband.jsonl.gz",
    "noisy.jsonl.gz",
    "matched.png",
)


@click.command()
@click.argument("speech", type=PATH)
@click.option("--out", type=PATH, default="exp/inspect", show_default=True)
@click.option(
    "--clean",
    type=PATH,
    help="Clean speech. It is made to sound like SPEECH, and the two are drawn side by side.",
)
@executor_options()
def inspect(speech: Path, out: Path, clean: Path | None, executor: Executor | None) -> None:
    """Measure the bandwidth, noise and clipping of SPEECH, a manifest or a folder of audio."""
    from lhotse_robust.report.analyses import plot_quality

    paths = [out / name for name in _FILES]
    manifest, table, picture, narrowband, wideband, noisy, matched = paths
    for path in paths:
        protect_inputs(path, speech, clean)
    write_cuts(inspect_cuts(each_channel(_utterances(speech)), executor=executor), manifest)
    cuts = read_cuts(manifest)
    rows = [[cut.id, *(getattr(cut, name) for name in FIELDS)] for cut in cuts]
    with atomic_path(table) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t").writerows([["id", *FIELDS], *rows])
    rates, _, bandwidths, snrs, clipped = np.array([row[1:] for row in rows]).T
    save_picture(plot_quality(bandwidths, snrs, clipped), picture)

    shown = sorted(rows, key=lambda row: row[3:5])[:MAX_ROWS_SHOWN]
    click.echo(tabulate(shown, ["id", *FIELDS], "github", disable_numparse=[0]))
    is_narrow = bandwidths < NARROW_BELOW_HZ
    click.echo(
        f"\nOf {len(rows)} cuts, {is_narrow.sum()} are narrowband, "
        f"{(is_narrow & (bandwidths < 0.4 * rates)).sum()} of them hidden in files of a higher rate; "
        f"{(snrs < NOISY_BELOW_DB).sum()} are noisy; {(clipped > CLIPPED_ABOVE).sum()} are clipped."
        f"\nAll of them: {table}, {picture}, and {manifest} with those fields."
    )
    if clean:
        try:
            _draw_matched(each_channel(read_audio_cuts(clean)), cuts, matched, executor)
        except RobustError as error:  # the measurements stand without it
            warnings.warn(f"No channel was matched. {error}", stacklevel=1)

    def subset(path: Path, belongs: Callable[[Cut], bool]) -> Path | None:
        if not any(map(belongs, cuts)):
            return None
        write_cuts(filter(belongs, cuts), path)
        return path

    good = clean or subset(
        wideband, lambda c: c.bandwidth_hz >= NARROW_BELOW_HZ and c.snr_db >= NOISY_BELOW_DB
    )
    command = ["lhotse-robust", "fit", out / "extractor.yaml"]
    command += ["--clean", good or "YOUR_CLEAN_SPEECH"]
    if (heard := bandwidths[is_narrow & (bandwidths > 0)]).size:
        typical = np.sort(heard)[len(heard) // 2]
        target = subset(narrowband, lambda c: abs(c.bandwidth_hz / typical - 1) < 0.12)
        problem, step = f"the cuts that end near {typical:g} Hz", ["--target", target]
    elif (snrs < NOISY_BELOW_DB).any():
        target = subset(noisy, lambda cut: cut.snr_db < NOISY_BELOW_DB)
        problem, step = "the noise", ["--step", "JacEnhancer"]
    else:
        click.echo("\nNo cut is narrowband or noisy, so there is nothing to compensate.")
        return
    click.echo(
        f"\nWhether compensating {problem} helps depends on your model. Models trained on clean "
        "speech usually gain,\nand those trained on varied audio, such as Whisper, often lose. "
        "This keeps only what helps yours:"
    )
    click.echo(shlex.join(map(str, [*command, "--target", target, "--for-model", "YOUR_MODEL"])))
    click.echo("\nOr, without that check, for a model trained on Lhotse's Fbank of clean speech:")
    click.echo(shlex.join(map(str, [*command, "--front-end", "lhotse.Fbank", *step])))


def _utterances(speech: Path) -> CutSet:
    """Audio can be measured even if its transcripts cannot be read."""
    try:
        return read_all_speech(speech)
    except RobustError as error:
        if not is_plain_audio(speech):
            raise
        cuts = read_audio_cuts(speech)  # raises if the fault lies in the audio
        warnings.warn(f"The manifests will have no transcripts or speakers. {error}", stacklevel=1)
        return cuts


def _draw_matched(clean: CutSet, calls: CutSet, path: Path, executor: Executor | None) -> None:
    from lhotse_robust.report.analyses import plot_calls

    channel = MatchedChannel.fit(clean, calls, seed=0, resampling_images=False, executor=executor)
    real = speech_pieces(calls, CALLS_DRAWN, executor) or sample_pieces(calls, CALLS_DRAWN)
    spoken = sample_pieces(clean, CALLS_DRAWN)
    rate = max(cut.sampling_rate for cut in real)
    sides = {"real": real, "simulated": channel(CutSet.from_cuts(spoken))}
    audio = {name: [audio_at(rate, cut) for cut in cuts] for name, cuts in sides.items()}
    save_picture(plot_calls(audio, rate), path)
    click.echo(f"\n{textwrap.fill(str(channel), 100)}\nReal and simulated calls: {path}")


COMMANDS = [inspect]
