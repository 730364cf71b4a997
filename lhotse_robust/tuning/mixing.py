"""A training set of labelled calls and distorted clean speech, for a toolkit's own fine-tuning."""

import os
from collections import Counter
from concurrent.futures import Executor
from pathlib import Path

from lhotse import CutSet
from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.manifests import check_manifest_name, write_cuts
from lhotse_robust.cuts.sampling import sample_lasting, shuffled
from lhotse_robust.cuts.turns import with_one_supervision
from lhotse_robust.errors import require, warn
from lhotse_robust.files.atomic import PathLike, protect_inputs
from lhotse_robust.measuring.utterances import (
    SpeechSource,
    read_utterances,
    transcripts_of,
    without_stragglers,
)
from lhotse_robust.scoring.alphabet import spelt_with
from lhotse_robust.transforms.applying import resample_cut
from lhotse_robust.transforms.matched_channel import MatchedChannel
from lhotse_robust.tuning.lessons import labelled_turns

MIN_SECONDS, MAX_SECONDS = 1, 20  # icefall's recipes drop other cuts without a word
CLEAN_PER_SECOND_OF_CALLS, DISTORTED_SHARE = 10, 0.5
MIN_CALL_SHARE = 0.25  # of the seconds, which few calls are repeated to reach
MAX_COPIES = 10


def mix_calls(
    output: PathLike,
    *,
    target: SpeechSource,
    clean: SpeechSource,
    seed: int = 0,
    executor: Executor | None = None,
) -> CutSet:
    """Write a shuffled manifest of labelled calls and clean speech, as icefall's finetune.py takes it.

    The calls get the clean speech's sampling rate, and the letters and case of its transcripts. Half
    of the clean speech goes through a `MatchedChannel` of the calls.

    Args:
        output: The manifest to write. It has no features, which `store_features` adds.
        target: The manifest from `label`, or any speech of the channel with transcripts.
        clean: The model's own training speech, with transcripts. At most ten times as much of it
            is used as there is of calls.
        seed: Of the distortions.
        executor: Spreads the learning of the channel over processes or machines.
    """
    check_manifest_name(output)
    protect_inputs(Path(output), *(x for x in (target, clean) if isinstance(x, str | os.PathLike)))
    turns, speech = labelled_turns(target), without_stragglers(read_utterances(clean))
    transcripts = transcripts_of(speech)
    require(transcripts, "The clean speech has no transcripts. Give the model's training set.")
    letters = {letter for text in (transcripts or {}).values() for letter in text}
    texts = spelt_with(letters.__contains__, transcripts_of(turns) or {})
    ((rate, _),) = Counter(cut.sampling_rate for cut in speech).most_common(1)
    calls = [_for_training(turn, texts[turn.id], rate) for turn in turns if turn.id in texts]
    require(
        calls, "No label can be written in the clean transcripts' letters. Check the languages."
    )
    if too_long := [cut.id for cut in calls if cut.duration > MAX_SECONDS]:
        warn(
            f"{len(too_long)} turns last over {MAX_SECONDS} s, and icefall's recipes will drop them: "
            f"{too_long[:5]}. Raise the limit in remove_short_and_long_utt."
        )
    seconds = sum(cut.duration for cut in calls)
    speech = [
        resample_cut(c, rate) for c in sample_lasting(speech, CLEAN_PER_SECOND_OF_CALLS * seconds)
    ]
    channel = MatchedChannel.fit(speech, turns, p=DISTORTED_SHARE, seed=seed, executor=executor)
    wanted = sum(cut.duration for cut in speech) * MIN_CALL_SHARE / (1 - MIN_CALL_SHARE)
    copies = [
        _copy(cut, n)
        for n in range(min(max(round(wanted / seconds), 1), MAX_COPIES))
        for cut in calls
    ]
    mixed = shuffled(
        c.drop_features() if c.has_features else c for c in [*copies, *channel(CutSet(speech))]
    )
    write_cuts(mixed, output)
    return CutSet(mixed)


def _for_training(turn: Cut, text: str, rate: int) -> Cut:
    """A short turn is padded with silence, which its supervision covers."""
    cut = with_one_supervision(resample_cut(turn, rate).pad(MIN_SECONDS, preserve_id=True))
    return cut.map_supervisions(lambda segment: fastcopy(segment, text=text))


def _copy(cut: Cut, number: int) -> Cut:
    name = f"{cut.id}-call{number}"
    return cut.with_id(name).map_supervisions(lambda segment: fastcopy(segment, id=name))
