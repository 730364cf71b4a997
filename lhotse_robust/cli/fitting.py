"""Commands that fit extractors."""

from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click

from lhotse_robust.cli.options import (
    FIT_FLAGS,
    FRONT_END_HELP,
    MODEL_HELP,
    PATH,
    build_extractor,
    executor_options,
    model_options,
    use_cores_for_training,
)
from lhotse_robust.corpora.sources import read_audio_cuts
from lhotse_robust.cuts.channels import each_channel
from lhotse_robust.errors import require, warn
from lhotse_robust.features.fitting import Role
from lhotse_robust.features.live.graph import checked_as_live
from lhotse_robust.files.atomic import protect_inputs
from lhotse_robust.measuring.utterances import read_utterances
from lhotse_robust.tuning.selection import fit_for_model


@click.command()
@click.argument("output", type=PATH)
@click.option("--clean", type=PATH, required=True, help="Cuts of clean speech.")
@click.option(
    "--distorted",
    type=PATH,
    multiple=True,
    help="The same cuts through the channel. With --for-model, repeat it for more channels.",
)
@click.option("--target", type=PATH, help="Or any other speech from the channel.")
@click.option(
    "--front-end",
    default="Mfcc",
    help=f"{FRONT_END_HELP} By default Mfcc or, with --for-model, one that suits the model.",
)
@click.option("--step", "steps", multiple=True, help="In order. By default, BandCompensator.")
@click.option("--for-model", metavar="SPEC", help=f"Keep only what helps this model: {MODEL_HELP}")
@click.option(
    "--minutes", type=click.FloatRange(0), help="With --for-model: the time for training a network."
)
@click.option("--live", is_flag=True, help="Keep only what can run as the audio arrives.")
@click.option(
    "--seed", type=click.IntRange(0), help="With --for-model: of the training. By default 0."
)
@model_options
@executor_options(threads=True)
def fit(
    output: Path,
    clean: Path,
    distorted: tuple[Path, ...],
    target: Path | None,
    front_end: str,
    steps: tuple[str, ...],
    for_model: str | None,
    minutes: float | None,
    live: bool,
    seed: int | None,
    executor: Executor | None,
    **how: Any,
) -> None:
    """Fit compensating steps, and write the whole extractor as one YAML file.

    Speech is given as a manifest or a folder of audio. Steps can harm a model that was trained on
    varied audio. With --for-model, several are tried on held-out speech, and one is kept only if it
    helps that model.

    \b
    lhotse-robust fit fix.yaml --clean train/ --target calls/ --for-model SPEC --live
    lhotse-robust fit fbank.yaml --clean train.jsonl.gz --target calls/ --front-end lhotse.Fbank
    """
    protect_inputs(output, clean, *distorted, target, front_end, for_model)
    require(not (distorted and target), "Give --distorted or --target, not both.")
    if for_model:
        require(not steps, "--for-model chooses the steps itself. Leave --step out.")
        require(
            distorted or target,
            "--for-model needs speech from the channel. Give --distorted or --target.",
        )
        source = click.get_current_context().get_parameter_source("front_end")
        is_named = source is not click.core.ParameterSource.DEFAULT
        cuts = read_utterances(clean)
        use_cores_for_training()
        selection = fit_for_model(
            for_model,
            cuts,
            distorted={str(path): path for path in distorted} or None,
            target=target,
            base=build_extractor(front_end, (), cuts[0].sampling_rate, {}) if is_named else None,
            minutes=minutes,
            live=live,
            seed=seed or 0,
            executor=executor,
            **how,
        )
        selection.extractor.to_yaml(output)
        click.echo(f"\n{selection}\nExtractor: {output}")
        return
    require(
        minutes is None and seed is None,
        "--minutes and --seed go with --for-model. Otherwise, give them to the step.",
    )
    require(not any(how.values()), "--language, --device and --batch-size go with --for-model.")
    if len(distorted) > 1:
        warn("Without --for-model, only the last --distorted is used.")
    paths = {"clean": clean, "distorted": distorted[-1] if distorted else None, "target": target}
    speech = {flag: each_channel(read_audio_cuts(path)) for flag, path in paths.items() if path}
    data = {role: speech.get(flag) for role, flag in FIT_FLAGS.items()} | {Role.EXECUTOR: executor}
    steps = steps or ("BandCompensator.fit_unpaired" if target else "BandCompensator",)
    extractor = build_extractor(front_end, steps, next(iter(speech["clean"])).sampling_rate, data)
    (checked_as_live(extractor) if live else extractor).to_yaml(output)
