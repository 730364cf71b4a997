"""Commands that run an extractor, or export it."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from lhotse_robust.cli.options import (
    FRONT_END_HELP,
    PATH,
    build_extractor,
    executor_options,
    resample_option,
)
from lhotse_robust.errors import require
from lhotse_robust.export.features import STORAGES, compensate_features, store_features
from lhotse_robust.export.onnx import export_audio_onnx, export_onnx
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.files.atomic import protect_inputs

STORAGE = click.Choice(STORAGES)
STORAGE_HELP = "Exact files, an archive as in icefall, or OUTPUT as a Kaldi data directory."
storage_dir_option = click.option(
    "--storage-dir", type=PATH, help="For a manifest's features. By default, features/ beside it."
)


@click.command()
@click.argument("cuts", type=PATH)
@click.argument("output", type=PATH)
@click.option("--extractor", default="Mfcc", show_default=True, help=FRONT_END_HELP)
@click.option("--storage", type=STORAGE, default="numpy", show_default=True, help=STORAGE_HELP)
@storage_dir_option
@resample_option
@executor_options()
def extract(cuts: Path, output: Path, extractor: str, **options: Any) -> None:
    """Compute and store features, and write the manifest or Kaldi directory OUTPUT that has them.

    CUTS is a manifest, a folder of audio or a Kaldi data directory, which may also be OUTPUT.

    \b
    lhotse-robust extract in.jsonl.gz out.jsonl.gz --extractor lhotse.Fbank --storage lilcom
    lhotse-robust extract data/train data/train --extractor conf/mfcc.conf --storage kaldi
    """
    protect_inputs(output, extractor)
    store_features(cuts, output, partial(build_extractor, extractor, (), data={}), **options)


@click.command()
@click.argument("features", type=PATH)
@click.argument("output", type=PATH)
@click.option("--extractor", type=PATH, required=True, help="A YAML file, such as `fit` writes.")
@click.option("--storage", type=STORAGE, help=f"{STORAGE_HELP} By default, as the input.")
@storage_dir_option
@executor_options()
def compensate(features: Path, output: Path, extractor: Path, **options: Any) -> None:
    """Run an extractor's steps on features that its front end has already computed.

    FEATURES is a manifest, or a Kaldi data directory, script file or archive. No audio is read.
    """
    protect_inputs(output, extractor)
    compensate_features(features, output, extractor, **options)


@click.command("export-onnx")
@click.argument("extractor", type=PATH)
@click.argument("output", type=PATH)
@click.option("--model", type=PATH, help="An ONNX encoder or CTC model to put behind the steps.")
@click.option("--audio", is_flag=True, help="Export the live path, from samples to samples.")
@click.option(
    "--sampling-rate", type=int, help="Of the audio that goes in. By default the extractor's."
)
@click.option(
    "--output-rate", type=int, help="Of the audio that comes out. By default the extractor's."
)
def export(extractor: Path, output: Path, model: Path | None, audio: bool, **rates: Any) -> None:
    """Write the steps of the YAML file EXTRACTOR as an ONNX graph.

    It maps padded features `x`, shaped (batch, frames, dims), and their lengths `x_lens` to `y` and
    `y_lens`. With --model, the result takes that model's place, in sherpa-onnx or elsewhere, also
    if it streams. With --audio or a rate, it maps a packet of `samples` and a `state` to `restored`
    and `next_state`.
    """
    protect_inputs(output, extractor, model)
    steps, given = as_extractor(extractor), (rates["sampling_rate"], rates["output_rate"])
    if not audio and given == (None, None):
        export_onnx(steps, output, model)
        return
    require(not model, "--model takes features, not audio. Leave it or the audio's flags out.")
    sampling_rate, output_rate = (steps.sampling_rate if rate is None else rate for rate in given)
    graph = export_audio_onnx(steps, output, sampling_rate, output_rate)
    click.echo(
        f"{output} takes {graph.packet} samples and gives {graph.output_packet}, which are "
        f"{graph.lag} samples late. Its state begins as {graph.state_size} zeros."
    )
