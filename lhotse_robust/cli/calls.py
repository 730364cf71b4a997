"""Commands for whole calls without transcripts."""

import shlex
from pathlib import Path
from typing import Any

import click

from lhotse_robust.cli.options import (
    PATH,
    REFUSED_STATUS,
    asking_options,
    device_option,
    executor_options,
    language_option,
    model_options,
    models_option,
    use_cores_for_training,
)
from lhotse_robust.tuning.adapting import DEFAULT_MINUTES, adapt
from lhotse_robust.tuning.labelling import label
from lhotse_robust.tuning.mixing import mix_calls
from lhotse_robust.tuning.segmenting import segment

target_option = click.option(
    "--target", type=PATH, required=True, help="The manifest from `label`, or transcribed calls."
)
seed_option = click.option("--seed", type=click.IntRange(0), default=0, show_default=True)


@click.command("segment")
@click.argument("calls", type=PATH)
@click.argument("output", type=PATH)
@executor_options()
def segment_command(**arguments: Any) -> None:
    """Cut whole calls into turns, each channel by itself, as a manifest that copies no audio.

    CALLS is an audio file, a folder of them or a manifest.

    \b
    lhotse-robust segment calls/ turns.jsonl.gz
    """
    click.echo(f"{segment(**arguments)}\nManifest: {arguments['output']}")


@click.command("label")
@click.argument("calls", type=PATH)
@click.argument("output", type=PATH)
@models_option("Repeat it for a vote, with the strongest first.")
@model_options
@asking_options
@executor_options(threads=True)
def label_command(output: Path, **arguments: Any) -> None:
    """Have stronger models transcribe calls, and keep what they are sure of or agree on.

    CALLS is a folder or a manifest, of turns or of whole calls. A rerun resumes.

    \b
    lhotse-robust label calls/ labelled.jsonl.gz --model SPEC --model OTHER_SPEC
    """
    labelling = label(output=output, **arguments)
    evaluate = ["lhotse-robust", "evaluate", str(output), "--model", "SPEC", "--condition", "clean"]
    click.echo(f"{labelling}\nManifest: {output}")
    click.echo(f"\nNext, measure your own model:\n\n    {shlex.join(evaluate)}")
    if labelling.refused:
        click.echo(
            f"\nThe service gave no answer for {labelling.refused} turns. Run again.", err=True
        )
        raise SystemExit(REFUSED_STATUS)


@click.command("adapt")
@click.argument("model", metavar="SPEC")
@click.argument("out", metavar="OUT_DIR", type=PATH)
@target_option
@click.option(
    "--clean", type=PATH, required=True, help="Speech on which the model is to stay as it is."
)
@click.option(
    "--minutes",
    type=click.FloatRange(0, min_open=True),
    default=DEFAULT_MINUTES,
    show_default=True,
    help="The most time for training.",
)
@seed_option
@language_option
@device_option
@executor_options()
def adapt_command(**arguments: Any) -> None:
    """Fine-tune a model on labelled calls, and keep it if it clearly gains on other callers.

    SPEC is a CTC model or a Whisper of Transformers. OUT_DIR gets a model that Transformers loads by
    itself. A rerun after a kill resumes.

    \b
    lhotse-robust adapt SPEC adapted/ --target labelled.jsonl.gz --clean clean_speech/
    """
    use_cores_for_training()
    adapted = adapt(**arguments)
    click.echo(f"\n{adapted}")
    if adapted.model:
        evaluate = ["lhotse-robust", "evaluate", str(adapted.held_out), "--condition", "clean"]
        evaluate += ["--model", arguments["model"], "--model", adapted.model]
        evaluate += [f"--language={arguments['language']}"] if arguments["language"] else []
        click.echo(f"Model: {adapted.model}\n\nTo see what changed:\n\n    {shlex.join(evaluate)}")


@click.command("mix-calls")
@click.argument("output", type=PATH)
@target_option
@click.option("--clean", type=PATH, required=True, help="The model's transcribed training speech.")
@seed_option
@executor_options()
def mix_command(**arguments: Any) -> None:
    """Mix labelled calls with distorted clean speech, as a manifest for icefall's finetune.py.

    \b
    lhotse-robust mix-calls mixed.jsonl.gz --target labelled.jsonl.gz --clean cuts_train.jsonl.gz
    """
    durations = [cut.duration for cut in mix_calls(**arguments)]
    click.echo(f"The mix has {len(durations)} cuts, and lasts {sum(durations) / 60:.1f} minutes.")
    click.echo(f"Manifest: {arguments['output']}")
