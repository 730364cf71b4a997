"""Commands that make manifests."""

from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click

from lhotse_robust.cli.options import PATH, executor_options, parse_method, part_option
from lhotse_robust.corpora.folder import prepare_folder
from lhotse_robust.corpora.kaldi.data_dir import prepare_kaldi
from lhotse_robust.corpora.kaldi.tables import warn_of_scoring_tables
from lhotse_robust.corpora.manifests import Manifests, to_cuts, write_cuts
from lhotse_robust.corpora.recipes.an4 import prepare_an4
from lhotse_robust.corpora.recipes.download import download_an4, download_fsdd
from lhotse_robust.corpora.recipes.fsdd import prepare_fsdd
from lhotse_robust.corpora.recipes.noisex import prepare_noisex
from lhotse_robust.corpora.recipes.paired import prepare_paired
from lhotse_robust.corpora.recipes.timit import prepare_timit
from lhotse_robust.corpora.sources import read_speech
from lhotse_robust.errors import require
from lhotse_robust.export.kaldi import export_kaldi
from lhotse_robust.measuring.conditions import distort_corpus

PREPARERS: dict[str, Callable[..., Manifests]] = {
    "an4": prepare_an4,
    "folder": prepare_folder,
    "fsdd": prepare_fsdd,
    "kaldi": prepare_kaldi,
    "noisex": prepare_noisex,
    "timit": prepare_timit,
}
DOWNLOADERS = {"an4": download_an4, "fsdd": download_fsdd}


@click.command()
@click.argument("corpus", type=click.Choice(list(DOWNLOADERS)))
@click.argument("target_dir", type=PATH)
def download(corpus: str, target_dir: Path) -> None:
    """Fetch a free corpus into TARGET_DIR/<corpus>."""
    click.echo(DOWNLOADERS[corpus](target_dir))


@click.command()
@click.argument("corpus", type=click.Choice(list(PREPARERS)))
@click.argument("corpus_dir", type=PATH)
@click.argument("output_dir", type=PATH)
@click.option("--transcripts", type=PATH, help="For a folder: its table of files and texts.")
@click.option("--paired", type=PATH, help="Also prepare this folder of re-recordings, aligned.")
def prepare(
    corpus: str, corpus_dir: Path, output_dir: Path, transcripts: Path | None, paired: Path | None
) -> None:
    """Write a corpus's recording, supervision and cut manifests."""
    require(corpus == "folder" or not transcripts, "--transcripts goes with `prepare folder` only.")
    options = {"transcripts": transcripts} if transcripts else {}
    manifests = PREPARERS[corpus](corpus_dir, output_dir, **options)
    _write_parts(corpus, manifests, output_dir)
    if paired:
        _write_parts("paired", prepare_paired(manifests, paired, output_dir), output_dir)


def _write_parts(corpus: str, manifests: Manifests, output_dir: Path) -> None:
    for name, part in manifests.items():
        cuts, path = to_cuts(part), output_dir / f"{corpus}_cuts_{name}.jsonl.gz"
        write_cuts(cuts, path)
        click.echo(f"{path}: {len(cuts)} cuts")


@click.command()
@click.argument("cuts", type=PATH)
@click.argument("output", type=PATH)
@click.argument("distortions", nargs=-1, required=True)
@click.option("--seed", default=0, show_default=True, help="For distortions that name none.")
@click.option("--audio-dir", type=PATH, help="Write WAV files here, which need no plugin.")
@part_option
@executor_options()
def distort(cuts: Path, output: Path, distortions: tuple[str, ...], **options: Any) -> None:
    """Apply DISTORTIONS in order, and write a manifest that distorts as it is read.

    CUTS is a manifest or a folder of audio.

    \b
    lhotse-robust distort in.jsonl.gz out.jsonl.gz \\
        'AddNoise: {noise: babble.wav, snr_db: [0, 20]}' 'BandLimit: {high_hz: 4000}'
    """
    distort_corpus(cuts, output, [parse_method("distortion", d) for d in distortions], **options)


@click.command("export-kaldi")
@click.argument("cuts", type=PATH)
@click.argument("data_dir", type=PATH)
@click.option("--audio-dir", type=PATH, help="For the WAV files. By default, DATA_DIR_wav.")
@executor_options()
def export(cuts: Path, data_dir: Path, audio_dir: Path | None, executor: Executor | None) -> None:
    """Write CUTS, distortions included, as a new Kaldi data directory."""
    warn_of_scoring_tables(cuts)
    export_kaldi(read_speech(cuts), data_dir, audio_dir, executor=executor)


@click.command("lhotse", add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def lhotse_command(arguments: tuple[str, ...]) -> None:
    """Lhotse's own command, with our transforms and extractors registered."""
    from lhotse.bin.lhotse import cli

    cli.main(arguments, prog_name="lhotse-robust lhotse")
