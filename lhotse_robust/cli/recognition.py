"""Commands that train, decode and score."""

import re
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click

from lhotse_robust.cli.options import (
    FRONT_END_HELP,
    PATH,
    build_extractor,
    engine_option,
    executor_options,
    part_option,
    resample_option,
    scoring_options,
)
from lhotse_robust.corpora.sources import read_mono_speech
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import load_extractor, with_steps_of
from lhotse_robust.files.atomic import protect_inputs, write_atomically
from lhotse_robust.hmm.search import choose_engine, describe_engine
from lhotse_robust.measuring.hypothesis_files import score_file
from lhotse_robust.recognition.language import GRAMMARS
from lhotse_robust.recognition.recognizer import Recognizer
from lhotse_robust.recognition.transcripts import split_speakers


@click.command()
@click.argument("cuts", type=PATH)
@click.argument("model", type=PATH)
@click.option("--front-end", default="Mfcc", show_default=True, help=FRONT_END_HELP)
@click.option("--step", "steps", multiple=True, help="In order. By default, Deltas.")
@click.option("--lexicon", type=PATH, help="For phone models. Without one, whole words.")
@click.option(
    "--grammar",
    default="bigram",
    show_default=True,
    help=f"{', '.join(GRAMMARS)}, or an ARPA file.",
)
@click.option("--states", type=int, help="In each unit. By default 3 in a phone and 8 in a word.")
@click.option("--gaussians", default=16, show_default=True, help="In each state, at most.")
@click.option("--tied-states", type=int, help="For triphones: how many states to keep.")
@click.option(
    "--tune", is_flag=True, help="First choose the grammar's weight on held-out speakers."
)
@executor_options()
def train(
    cuts: Path, model: Path, front_end: str, steps: tuple[str, ...], tune: bool, **options: Any
) -> None:
    """Train a GMM-HMM recogniser on transcribed CUTS."""
    protect_inputs(model, cuts, front_end, options["lexicon"], options["grammar"])
    utterances = list(read_mono_speech(cuts))
    steps = steps or (() if front_end.endswith((".yaml", ".yml")) else ("Deltas",))
    extractor = build_extractor(front_end, steps, utterances[0].sampling_rate, {})
    recognizer = Recognizer.train(utterances, extractor, **options)
    if tune:
        rest, held_out = split_speakers(utterances)
        tuned = Recognizer.train(rest, extractor, **options).tune(held_out)
        recognizer.lm_weight, recognizer.word_penalty = tuned.lm_weight, tuned.word_penalty
    recognizer.save(model)


@click.command()
@click.argument("model", type=PATH)
@click.argument("cuts", type=PATH)
@click.argument("output", type=PATH)
@click.option("--extractor", type=PATH, help="A YAML file from `fit`, to replace the model's own.")
@resample_option
@part_option
@engine_option
@executor_options()
def decode(
    model: Path,
    cuts: Path,
    output: Path,
    extractor: Path | None,
    resample: bool,
    part: str | None,
    engine: str | None,
    executor: Executor | None,
) -> None:
    """Recognise CUTS, and write lines of id, tab and words."""
    protect_inputs(output, model, cuts, extractor)
    engine = choose_engine(engine or "auto")
    recognizer, manifest = Recognizer.load(model), read_mono_speech(cuts, part)
    features = recognizer.extractor
    if extractor:
        features = with_steps_of(features, load_extractor(extractor))
    if resample:
        manifest = manifest.resample(features.sampling_rate)
    for cut in manifest:
        require(
            not re.search(r"[\t\n\r\0]", cut.id),
            f"The id {cut.id!r} holds a tab or a line break, which would break its line. Rename it.",
        )
    words = recognizer.decode(manifest, features, engine=engine, executor=executor)
    write_atomically(output, "".join(f"{key}\t{' '.join(w)}\n" for key, w in words.items()))
    click.echo(f"Decoded {len(words)} cuts with {describe_engine(engine)}.")


@click.command()
@click.argument("cuts", type=PATH)
@click.argument("hypotheses", type=PATH)
@scoring_options("none")
@click.option(
    "--language", metavar="CODE", help="Whose rules of letter case to follow, such as tr."
)
@part_option
def score(cuts: Path, hypotheses: Path, part: str | None, **scoring: Any) -> None:
    """Print the error rate of HYPOTHESES against the transcripts of CUTS."""
    rates, notes = score_file(cuts, hypotheses, part, **scoring)
    click.echo(rates)
    for note in notes:
        click.echo(note, err=True)
