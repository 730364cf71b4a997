"""Commands that run an extractor, or export it."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import click
import numpy as np
from lhotse.cut import Cut

from lhotse_robust.cli.options import (
    FRONT_END_HELP,
    PATH,
    build_extractor,
    executor_options,
    protect_inputs,
    resample_option,
)
from lhotse_robust.corpora.kaldi_features import holds_kaldi_features, read_kaldi_features
from lhotse_robust.corpora.manifests import read_cuts, write_cuts
from lhotse_robust.corpora.sources import read_speech
from lhotse_robust.errors import RobustError, require
from lhotse_robust.export.kaldi_features import (
    DataDir,
    as_kaldi_utterances,
    write_kaldi_features,
)
from lhotse_robust.export.lhotse_features import check_storable, in_lilcom_chunks, in_numpy_files
from lhotse_robust.export.onnx import export_audio_onnx, export_onnx
from lhotse_robust.features.compensated import Compensated, as_extractor
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.stored import compensated_from_storage
from lhotse_robust.parallel import map_in_batches
from lhotse_robust.transforms.channels import each_channel
from lhotse_robust.transforms.reading import naming

WRITERS = {"numpy": in_numpy_files, "lilcom": in_lilcom_chunks}
STORAGE = click.Choice([*WRITERS, "kaldi"])
STORAGE_HELP = "Exact files, an archive as in icefall, or OUTPUT as a Kaldi data directory."
storage_dir_option = click.option(
    "--storage-dir", type=PATH, help="For a manifest's features. By default, features/ beside it."
)

Compute = Callable[[Cut, Compensated], np.ndarray]


@click.command()
@click.argument("cuts", type=PATH)
@click.argument("output", type=PATH)
@click.option("--extractor", default="Mfcc", show_default=True, help=FRONT_END_HELP)
@click.option("--storage", type=STORAGE, default="numpy", show_default=True, help=STORAGE_HELP)
@storage_dir_option
@resample_option
@executor_options()
def extract(
    cuts: Path,
    output: Path,
    extractor: str,
    storage: str,
    storage_dir: Path | None,
    resample: bool,
    executor: Executor | None,
) -> None:
    """Compute and store features, and write the manifest or Kaldi directory OUTPUT that has them.

    CUTS is a manifest, a folder of audio or a Kaldi data directory, which may also be OUTPUT.

    \b
    lhotse-robust extract in.jsonl.gz out.jsonl.gz --extractor lhotse.Fbank --storage lilcom
    lhotse-robust extract data/train data/train --extractor conf/mfcc.conf --storage kaldi
    """
    is_kaldi = storage == "kaldi" and (cuts / "wav.scp").is_file()
    protect_inputs(output, None if is_kaldi else cuts, extractor)
    given = read_speech(cuts)
    require(
        not is_kaldi or all(cut.num_channels == 1 for cut in given),
        f"{cuts} has utterances with several channels. Run `export-kaldi` on it first, or give "
        "each segment its channel.",
    )
    speech = each_channel(given)
    built = build_extractor(extractor, (), next(iter(speech)).sampling_rate, {})
    if resample:
        speech = speech.resample(built.sampling_rate)
    if is_kaldi:
        matrices = _computed(_from_audio, built, speech, executor)
        by_id = ((cut.id, matrix) for cut, matrix in matrices)
        write_kaldi_features(by_id, output, built.frame_shift, DataDir.like(cuts))
    else:
        _store(_from_audio, built, speech, output, storage, storage_dir, executor)


@click.command()
@click.argument("features", type=PATH)
@click.argument("output", type=PATH)
@click.option("--extractor", type=PATH, required=True, help="A YAML file, such as `fit` writes.")
@click.option("--storage", type=STORAGE, help=f"{STORAGE_HELP} By default, as the input.")
@storage_dir_option
@executor_options()
def compensate(
    features: Path,
    output: Path,
    extractor: Path,
    storage: str | None,
    storage_dir: Path | None,
    executor: Executor | None,
) -> None:
    """Run an extractor's steps on features that its front end has already computed.

    FEATURES is a manifest, or a Kaldi data directory, script file or archive. No audio is read.
    """
    protect_inputs(output, features, extractor)
    built = as_extractor(extractor)
    if holds_kaldi_features(features):
        require(storage in (None, "kaldi"), "Kaldi's features stay Kaldi's. Leave --storage out.")
        work = partial(_compensated_entry, built, features)
        matrices = map_in_batches(work, read_kaldi_features(features), executor)
        write_kaldi_features(matrices, output, built.frame_shift, DataDir.like(features))
        return
    cuts = read_cuts(features)
    first = getattr(next(iter(cuts)), "features", None)
    storage = storage or ("lilcom" if first and "lilcom" in first.storage_type else "numpy")
    _store(_from_storage, built, cuts, output, storage, storage_dir, executor)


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
def export(
    extractor: Path,
    output: Path,
    model: Path | None,
    audio: bool,
    sampling_rate: int | None,
    output_rate: int | None,
) -> None:
    """Write the steps of the YAML file EXTRACTOR as an ONNX graph.

    It maps padded features `x`, shaped (batch, frames, dims), and their lengths `x_lens` to `y` and
    `y_lens`. With --model, the result takes that model's place, in sherpa-onnx or elsewhere, also
    if it streams. With --audio or a rate, it maps a packet of `samples` and a `state` to `restored`
    and `next_state`.
    """
    protect_inputs(output, extractor, model)
    steps = as_extractor(extractor)
    if not audio and sampling_rate is None and output_rate is None:
        export_onnx(steps, output, model)
        return
    require(not model, "--model takes features, not audio. Leave it or the audio's flags out.")
    rates = (steps.sampling_rate if rate is None else rate for rate in (sampling_rate, output_rate))
    graph = export_audio_onnx(steps, output, *rates)
    click.echo(
        f"{output} takes {graph.packet} samples and gives {graph.output_packet}, which are "
        f"{graph.lag} samples late. Its state begins as {graph.state_size} zeros."
    )


def _store(
    compute: Compute,
    extractor: Compensated,
    cuts: Iterable[Cut],
    output: Path,
    storage: str,
    storage_dir: Path | None,
    executor: Executor | None,
) -> None:
    if storage == "kaldi":
        cuts, beside = as_kaldi_utterances(cuts)
        by_id = ((cut.id, matrix) for cut, matrix in _computed(compute, extractor, cuts, executor))
        write_kaldi_features(by_id, output, extractor.frame_shift, beside)
        return
    check_storable(extractor)
    stored = WRITERS[storage](
        _computed(compute, extractor, cuts, executor),
        extractor,
        storage_dir or output.parent / "features",
    )
    write_cuts(stored, output)


def _computed(
    compute: Compute, extractor: Compensated, cuts: Iterable[Cut], executor: Executor | None
) -> Iterable[tuple[Cut, np.ndarray]]:
    return map_in_batches(partial(_with_matrix, compute, extractor), cuts, executor)


def _with_matrix(compute: Compute, extractor: Compensated, cut: Cut) -> tuple[Cut, np.ndarray]:
    return cut, compute(cut, extractor)


def _from_audio(cut: Cut, extractor: Compensated) -> np.ndarray:
    require(cut.has_recording, f"Cut {cut.id} has no audio. For stored features, use `compensate`.")
    return features_of(cut, extractor)


def _from_storage(cut: Cut, extractor: Compensated) -> np.ndarray:
    with naming(cut):
        return compensated_from_storage(cut, extractor)


def _compensated_entry(
    extractor: Compensated, source: Path, entry: tuple[str, np.ndarray]
) -> tuple[str, np.ndarray]:
    key, features = entry
    try:
        return key, extractor.apply_steps(features)
    except RobustError as error:
        raise RobustError(f"{source}, utterance {key}: {error}") from None


COMMANDS = [extract, compensate, export]
