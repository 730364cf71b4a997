"""Commands that make manifests."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import click
from lhotse import CutSet

from lhotse_robust.cli.options import PATH, executor_options, parse_method, protect_inputs
from lhotse_robust.corpora.an4 import prepare_an4
from lhotse_robust.corpora.fsdd import prepare_fsdd
from lhotse_robust.corpora.manifests import Manifests, read_cuts, to_cuts, write_cuts
from lhotse_robust.corpora.noisex import prepare_noisex
from lhotse_robust.experiment.conditions import recorded_noise, with_noise
from lhotse_robust.features.storing import store_audio
from lhotse_robust.parallel import map_in_batches

PREPARERS: dict[str, Callable[..., Manifests]] = {
    "an4": prepare_an4,
    "fsdd": prepare_fsdd,
    "noisex": prepare_noisex,
}


@click.command()
@click.argument("corpus", type=click.Choice(list(PREPARERS)))
@click.argument("corpus_dir", type=PATH)
@click.argument("output_dir", type=PATH)
def prepare(corpus: str, corpus_dir: Path, output_dir: Path) -> None:
    """Write a corpus's recording, supervision and cut manifests."""
    for name, part in PREPARERS[corpus](corpus_dir, output_dir).items():
        cuts, path = to_cuts(part), output_dir / f"{corpus}_cuts_{name}.jsonl.gz"
        write_cuts(cuts, path)
        click.echo(f"{path}: {len(cuts)} cuts")


@click.command()
@click.argument("cuts", type=PATH)
@click.argument("output", type=PATH)
@click.argument("distortions", nargs=-1, required=True)
@click.option("--seed", default=0, show_default=True, help="For distortions that name none.")
@click.option("--audio-dir", type=PATH, help="Write WAV files here, which need no plugin.")
@executor_options()
def distort(
    cuts: Path,
    output: Path,
    distortions: tuple[str, ...],
    seed: int,
    audio_dir: Path | None,
    executor: Executor | None,
) -> None:
    """Apply DISTORTIONS in order, and write a manifest that distorts as it is read.

    \b
    lhotse-robust distort in.jsonl.gz out.jsonl.gz \\
        'AddNoise: {noise: babble.wav, snr_db: [0, 20]}' 'BandLimit: {high_hz: 4000}'
    """
    protect_inputs(output, cuts)
    distorted = read_cuts(cuts)
    for position, text in enumerate(distortions):
        method = parse_method("distortion", text).with_defaults(seed=seed + position)
        protect_inputs(output, method.options.get("noise"))
        noise = CutSet.from_cuts(recorded_noise(method, [Path.cwd()]))
        distorted = with_noise(method, noise).build()(distorted)
    if audio_dir:
        distorted = map_in_batches(partial(store_audio, audio_dir), distorted, executor)
    write_cuts(distorted, output)


COMMANDS = [prepare, distort]
