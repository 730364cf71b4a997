"""Scoring a file of hypotheses that any recogniser wrote."""

import unicodedata
from itertools import starmap
from pathlib import Path
from typing import Any

from lhotse.cut import Cut

from lhotse_robust.corpora.kaldi.data_dir import read_kaldi_transcripts
from lhotse_robust.corpora.sources import read_mono_speech
from lhotse_robust.errors import require, warn
from lhotse_robust.files.text import numbered_lines
from lhotse_robust.measuring.results import totals_of
from lhotse_robust.measuring.utterances import transcribed_runs
from lhotse_robust.recognition.provenance import MODEL_LABELLED, labellers_of
from lhotse_robust.recognition.transcripts import scored_cuts, voice_of, words_of
from lhotse_robust.scoring.conventions import notes_on_conventions
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import UNIT_NAMES, Tokenizer
from lhotse_robust.scoring.statistics import Speakers


def score_file(speech: Path, path: Path, part: str | None, **scoring: Any) -> tuple[str, list[str]]:
    """Return the error rate in words, and notes on what may distort it."""
    has_no_audio = (speech / "feats.scp").is_file() and not (speech / "wav.scp").exists()
    given = read_kaldi_transcripts(speech) if has_no_audio else list(read_mono_speech(speech, part))
    hypotheses, scored = _read_hypotheses(path, speech, given), scored_cuts(given)
    missing = [cut.id for cut in scored if cut.id not in hypotheses]
    require(not missing, f"{path} has no line for {missing[:3]}. Decode all of {speech}.")
    if partial := [cut.id for cut in scored if transcribed_runs(cut)]:
        warn(
            f"In {len(partial)} cuts, some audio has no supervision, so any word recognised there is "
            f"an error: {partial[:5]}. Decode them after trim_to_supervisions."
        )
    texts = [(" ".join(words_of(cut)), hypotheses[cut.id]) for cut in scored]
    tokenizer = Tokenizer.suiting([reference for reference, _ in texts], **scoring)
    counts = ErrorCounts.of(starmap(tokenizer.pair, texts))
    speakers = Speakers(map(voice_of, scored))
    require(counts.words.any(), f"{speech} has no words. Check its transcripts.")
    (low, high), units = speakers.interval(counts), UNIT_NAMES[tokenizer.unit]
    rates = f"{tokenizer.unit[0].upper()}ER {counts.rate:.1f}% [{low:.1f}, {high:.1f}]: " + (
        "{errors} errors in {words} {units} ({substitutions} substituted, {deletions} deleted, "
        "{insertions} inserted)"
    ).format(units=units, **totals_of(counts))
    if labellers := labellers_of(scored):
        names = ", ".join(labellers)
        rates += f"\nThat is against {MODEL_LABELLED}, which flatter their own models: {names}."
    standard = ErrorCounts.of(starmap((tokenizer.standard or tokenizer).pair, texts)).rate
    if standard != counts.rate:
        rates += f"\nWith Whisper's normaliser, as in published figures, it is {standard:.1f}%."
    return rates, list(filter(None, [speakers.caveat, *notes_on_conventions(tokenizer, texts)]))


def _read_hypotheses(path: Path, source: Path, cuts: list[Cut]) -> dict[str, str]:
    ids = {unicodedata.normalize("NFC", cut.id): cut.id for cut in cuts}
    hypotheses: dict[str, str] = {}
    for number, line in numbered_lines(path):
        name, _, text = line.partition("\t" if "\t" in line or line in ids else " ")
        require(
            name in ids and ids[name] not in hypotheses,
            f"{path}, line {number}: {name!r} is repeated or is not in {source}. "
            "Score the cuts that were decoded.",
        )
        hypotheses[ids[name]] = text
    return hypotheses
