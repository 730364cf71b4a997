"""Commands that train, decode and score."""

import unicodedata
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click
import numpy as np
from lhotse.cut import Cut

from lhotse_robust.cli.options import (
    FRONT_END_HELP,
    PATH,
    build_extractor,
    engine_option,
    executor_options,
    part_option,
    protect_inputs,
    resample_option,
    scoring_options,
)
from lhotse_robust.corpora.kaldi import read_kaldi_transcripts
from lhotse_robust.corpora.sources import read_mono_speech
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import load_extractor, with_steps_of
from lhotse_robust.files.atomic import write_atomically
from lhotse_robust.files.text import numbered_lines
from lhotse_robust.hmm.search import choose_engine, describe_engine
from lhotse_robust.recognition.language import GRAMMARS
from lhotse_robust.recognition.recognizer import Recognizer
from lhotse_robust.recognition.transcripts import scored_cuts, split_speakers, voice_of, words_of
from lhotse_robust.scoring.conventions import notes_on_conventions
from lhotse_robust.scoring.counts import count_errors, error_rate
from lhotse_robust.scoring.normalization import UNIT_NAMES, Tokenizer
from lhotse_robust.scoring.statistics import Speakers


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
    has_no_audio = (cuts / "feats.scp").is_file() and not (cuts / "wav.scp").exists()
    given = read_kaldi_transcripts(cuts) if has_no_audio else list(read_mono_speech(cuts, part))
    heard, scored = _read_hypotheses(hypotheses, cuts, given), scored_cuts(given)
    missing = [cut.id for cut in scored if cut.id not in heard]
    require(not missing, f"{hypotheses} has no line for {missing[:3]}. Decode all of {cuts}.")
    texts = [(" ".join(words_of(cut)), heard[cut.id]) for cut in scored]
    tokenizer = Tokenizer.suiting([said for said, _ in texts], **scoring)
    require(
        any(tokenizer(said) for said, _ in texts), f"{cuts} has no words. Check its transcripts."
    )

    def counts(own: Tokenizer) -> np.ndarray:
        return np.array([count_errors(*own.pair(*pair)) for pair in texts])

    speakers = Speakers(map(voice_of, scored))
    row = speakers.summarise(counts(tokenizer))
    click.echo(
        "{rate} {wer:.1f}% [{wer_low:.1f}, {wer_high:.1f}]: {errors} errors in {words} {units} "
        "({substitutions} substituted, {deletions} deleted, {insertions} inserted)".format(
            rate=f"{tokenizer.unit[0].upper()}ER", units=UNIT_NAMES[tokenizer.unit], **row
        )
    )
    if tokenizer.standard and (standard := error_rate(counts(tokenizer.standard))) != row["wer"]:
        click.echo(f"With Whisper's normaliser, as in published figures, it is {standard:.1f}%.")
    for note in filter(None, [speakers.caveat, *notes_on_conventions(tokenizer, texts)]):
        click.echo(note, err=True)


def _read_hypotheses(path: Path, source: Path, cuts: list[Cut]) -> dict[str, str]:
    ids = {unicodedata.normalize("NFC", cut.id): cut.id for cut in cuts}
    heard: dict[str, str] = {}
    for number, line in numbered_lines(path):
        name, _, text = line.partition("\t" if "\t" in line or line in ids else " ")
        require(
            name in ids and ids[name] not in heard,
            f"{path}, line {number}: {name!r} is repeated or is not in {source}. "
            "Score the cuts that were decoded.",
        )
        heard[ids[name]] = text
    return heard


COMMANDS = [train, decode, score]
