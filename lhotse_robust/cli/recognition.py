"""Commands that train, decode and score."""

import unicodedata
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click
import numpy as np

from lhotse_robust.cli.options import (
    FRONT_END_HELP,
    PATH,
    build_extractor,
    engine_option,
    executor_options,
    protect_inputs,
    resample_option,
    scoring_options,
)
from lhotse_robust.corpora.folder import read_mono_speech
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import load_extractor, with_steps_of
from lhotse_robust.files.atomic import write_atomically
from lhotse_robust.files.text import numbered_lines
from lhotse_robust.hmm.search import choose_engine, describe_engine
from lhotse_robust.recognition.language import GRAMMARS
from lhotse_robust.recognition.recognizer import Recognizer
from lhotse_robust.recognition.transcripts import split_speakers, words_of
from lhotse_robust.scoring.counts import count_errors, summarise
from lhotse_robust.scoring.normalization import Tokenizer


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
    cuts: Path,
    model: Path,
    front_end: str,
    steps: tuple[str, ...],
    tune: bool,
    **options: Any,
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
@engine_option
@executor_options()
def decode(
    model: Path,
    cuts: Path,
    output: Path,
    extractor: Path | None,
    resample: bool,
    engine: str | None,
    executor: Executor | None,
) -> None:
    """Recognise CUTS, and write lines of id, tab and words."""
    protect_inputs(output, model, cuts, extractor)
    engine = choose_engine(engine or "auto")
    recognizer, manifest = Recognizer.load(model), read_mono_speech(cuts)
    features = recognizer.extractor
    if extractor:
        features = with_steps_of(features, load_extractor(extractor))
    if resample:
        manifest = manifest.resample(features.sampling_rate)
    words = recognizer.decode(manifest, features, engine=engine, executor=executor)
    write_atomically(output, "".join(f"{key}\t{' '.join(w)}\n" for key, w in words.items()))
    click.echo(f"Decoded {len(words)} cuts with {describe_engine(engine)}.")


@click.command()
@click.argument("cuts", type=PATH)
@click.argument("hypotheses", type=PATH)
@scoring_options("none")
def score(cuts: Path, hypotheses: Path, normalization: str, unit: str) -> None:
    """Print the error rate of HYPOTHESES against the transcripts of CUTS."""
    references = {
        unicodedata.normalize("NFC", cut.id): " ".join(words_of(cut))
        for cut in read_mono_speech(cuts)
    }
    tokens = Tokenizer.suiting(references.values(), normalization, unit)
    heard: dict[str, list[str]] = {}
    for number, line in numbered_lines(hypotheses):
        cut_id, _, text = line.partition("\t" if "\t" in line or line in references else " ")
        require(
            cut_id in references and cut_id not in heard,
            f"{hypotheses}, line {number}: {cut_id!r} is repeated or is not in {cuts}. "
            "Score the cuts that were decoded.",
        )
        heard[cut_id] = tokens(text)
    missing = [cut_id for cut_id in references if cut_id not in heard]
    require(not missing, f"{hypotheses} has no line for {missing[:3]}. Decode all of {cuts}.")
    counts = np.array([count_errors(tokens(text), heard[key]) for key, text in references.items()])
    rate, units = ("WER", "words") if tokens.unit == "word" else ("CER", "characters")
    click.echo(
        "{rate} {wer:.1f}% [{wer_low:.1f}, {wer_high:.1f}]: {errors} errors in {words} {units} "
        "({substitutions} substituted, {deletions} deleted, {insertions} inserted)".format(
            rate=rate, units=units, **summarise(counts)
        )
    )


COMMANDS = [train, decode, score]
