"""Commands that fit and run extractors."""

from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import click

from lhotse_robust.cli.options import (
    FIT_FLAGS,
    PATH,
    build_extractor,
    executor_options,
    protect_inputs,
    resample_option,
)
from lhotse_robust.corpora.folder import read_audio_cuts
from lhotse_robust.corpora.manifests import read_cuts, write_cuts
from lhotse_robust.errors import require
from lhotse_robust.export.storing import store_features
from lhotse_robust.features.fitting import Role
from lhotse_robust.parallel import map_in_batches

FRONT_END_HELP = "A name such as Fbank, lhotse.Fbank or 'Mfcc: {num_ceps: 20}', or a YAML file."


@click.command()
@click.argument("output", type=PATH)
@click.option("--clean", type=PATH, required=True, help="Cuts of clean speech.")
@click.option("--distorted", type=PATH, help="The same cuts through the channel.")
@click.option("--target", type=PATH, help="Or any untranscribed speech from the channel.")
@click.option("--front-end", default="Mfcc", show_default=True, help=FRONT_END_HELP)
@click.option("--step", "steps", multiple=True, help="In order. By default, BandCompensator.")
@executor_options()
def fit(
    output: Path,
    clean: Path,
    distorted: Path | None,
    target: Path | None,
    front_end: str,
    steps: tuple[str, ...],
    executor: Executor | None,
) -> None:
    """Fit compensating steps, and write the whole extractor as one YAML file.

    Speech is given as a manifest or a folder of audio.

    \b
    lhotse-robust fit fbank.yaml --clean train.jsonl.gz --target calls/ --front-end lhotse.Fbank
    """
    protect_inputs(output, clean, distorted, target, front_end)
    require(not (distorted and target), "Give --distorted or --target, not both.")
    paths = {"clean": clean, "distorted": distorted, "target": target}
    cuts = {name: read_audio_cuts(path) for name, path in paths.items() if path}
    steps = steps or ("BandCompensator.fit_unpaired" if target else "BandCompensator",)
    rate = next(iter(cuts["clean"])).sampling_rate
    data = {role: cuts.get(flag) for role, flag in FIT_FLAGS.items()} | {Role.EXECUTOR: executor}
    build_extractor(front_end, steps, rate, data).to_yaml(output)


@click.command()
@click.argument("cuts", type=PATH)
@click.argument("output", type=PATH)
@click.option("--extractor", default="Mfcc", show_default=True, help=FRONT_END_HELP)
@click.option("--storage-dir", type=PATH, help="By default, features/ beside OUTPUT.")
@resample_option
@executor_options()
def extract(
    cuts: Path,
    output: Path,
    extractor: str,
    storage_dir: Path | None,
    resample: bool,
    executor: Executor | None,
) -> None:
    """Compute and store features, and write the manifest OUTPUT that has them."""
    protect_inputs(output, cuts, extractor)
    manifest = read_cuts(cuts)
    built = build_extractor(extractor, (), next(iter(manifest)).sampling_rate, {})
    if resample:
        manifest = manifest.resample(built.sampling_rate)
    store = partial(
        store_features,
        storage_dir or output.parent / "features",
        built if built.steps else built.base,
    )
    write_cuts(map_in_batches(store, manifest, executor), output)


COMMANDS = [fit, extract]
