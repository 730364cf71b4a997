"""The speech that a model is adapted on, and the other speech on which the result is judged."""

import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

from lhotse.cut import Cut

from lhotse_robust.cuts.sampling import sample_lasting, shuffled
from lhotse_robust.cuts.turns import is_long
from lhotse_robust.cuts.voice import MAX_TURN_SECONDS
from lhotse_robust.dsp.randomness import keyed_rng
from lhotse_robust.errors import require, warn
from lhotse_robust.measuring.utterances import (
    SpeechSource,
    is_transcribed,
    read_utterances,
    where_transcribed,
    without_stragglers,
)
from lhotse_robust.recognition.transcripts import voice_of
from lhotse_robust.tuning.material import MIN_HELD_OUT_CUTS, short_cuts

HELD_OUT_SHARE, MAX_HELD_OUT_SHARE, MAX_HELD_OUT_CALLERS = 0.2, 0.4, 40
MAX_JUDGED_TURNS, MAX_JUDGED_SECONDS, JUDGED_CLEAN_SECONDS = 250, 600, 240


@dataclass(frozen=True)
class Lessons:
    calls: list[Cut]
    held_out: list[Cut]
    how: str  # they were held out
    clean: list[Cut]
    held_out_clean: list[Cut]


def lessons_of(target: SpeechSource, clean: SpeechSource, executor: Executor | None) -> Lessons:
    calls, held_out, how = _parted(labelled_turns(target))
    judged = sample_lasting(held_out, MAX_JUDGED_SECONDS, MIN_HELD_OUT_CUTS)[:MAX_JUDGED_TURNS]
    (speech,) = short_cuts([read_utterances(clean)], executor)
    require(len(speech) >= 2, "The clean speech is one short utterance. Give some minutes of it.")
    checked = sample_lasting(speech, JUDGED_CLEAN_SECONDS)[: len(speech) // 2]
    return Lessons(calls, judged, how, shuffled(speech)[len(checked) :], checked)


def labelled_turns(target: SpeechSource) -> list[Cut]:
    cuts = without_stragglers(read_utterances(target))
    require(
        is_transcribed(cuts[0]),
        "The target has no transcripts. Make some with `lhotse-robust label`, and give its manifest.",
    )
    turns = [turn for cut in where_transcribed(cuts) for turn in _by_supervision(cut)]
    if too_long := [turn.id for turn in turns if is_long(turn)]:
        warn(
            f"{len(too_long)} cuts have one transcript for over {MAX_TURN_SECONDS} s, and are left "
            f"out: {too_long[:5]}. Give transcripts with times, or use `label`."
        )
    return [turn for turn in turns if not is_long(turn)]


def _by_supervision(cut: Cut) -> Iterator[Cut]:
    if not is_long(cut):
        yield cut
        return
    if empty := [segment.id for segment in cut.supervisions if segment.duration <= 0]:
        warn(
            f"{len(empty)} supervisions of cut {cut.id} have no length, and are left out: {empty[:5]}"
        )
    placed = cut.filter_supervisions(lambda segment: segment.duration > 0)
    yield from placed.trim_to_supervisions(keep_overlapping=False)


def _parted(turns: list[Cut]) -> tuple[list[Cut], list[Cut], str]:
    """Return the turns to train on, those to judge on, and how the two were parted."""
    by_caller = defaultdict(list)
    for turn in turns:
        by_caller[voice_of(turn)].append(turn)
    most, held_out = MAX_HELD_OUT_SHARE * len(turns), list[Cut]()
    wanted, callers = min(HELD_OUT_SHARE * len(by_caller), MAX_HELD_OUT_CALLERS), 0
    for caller in sorted(by_caller, key=lambda name: keyed_rng(name).random()):
        needs_more = callers < wanted or len(held_out) < MIN_HELD_OUT_CUTS
        if needs_more and len(held_out) + len(by_caller[caller]) <= most:
            held_out, callers = held_out + by_caller[caller], callers + 1
    how = f"of {callers} callers who were held out of training"
    if len(by_caller) == len(turns) or len(held_out) < min(MIN_HELD_OUT_CUTS, most / 2):
        # Files that sort together are often of one call, so one run of them leaks least.
        count = min(max(HELD_OUT_SHARE * len(turns), MIN_HELD_OUT_CUTS), most, MAX_JUDGED_TURNS)
        held_out = sorted(turns, key=lambda turn: turn.id)[len(turns) - math.floor(count) :]
        how = "that come last by name, since the callers are unnamed or too few to hold out"
    ids = {turn.id for turn in held_out}
    return [turn for turn in turns if turn.id not in ids], held_out, how
