"""The speech that a user gives, as single-channel utterances with or without transcripts."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from lhotse import CutSet, Recording, SupervisionSegment
from lhotse.cut import Cut
from lhotse.cut.data import DataCut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.audio_files import at_unit_scale
from lhotse_robust.corpora.sources import in_part, read_speech
from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.cuts.endless import finite
from lhotse_robust.cuts.reading import naming
from lhotse_robust.cuts.sampling import shuffled
from lhotse_robust.cuts.turns import is_long, without_words
from lhotse_robust.errors import require, warn
from lhotse_robust.files.atomic import PathLike, protect_inputs
from lhotse_robust.files.ffmpeg import check_rate
from lhotse_robust.recognition.transcripts import scored_cuts, with_unique_ids, words_of

MAX_EDGE, MAX_PAUSE = 1, 2  # seconds without a supervision: at a cut's ends, and between two
MARGIN = 0.2  # seconds that are kept around supervisions

SpeechSource = PathLike | Iterable[Cut]


def read_utterances(
    speech: SpeechSource,
    limit: int | None = None,
    part: str | None = None,
    is_test: bool = False,
    keeps_calls: bool = False,
) -> list[Cut]:
    """With a `limit`, return a random choice of that many, which is the same every time.

    If it `keeps_calls`, a long cut whose channels share a transcript or have none keeps them all.
    """
    if isinstance(speech, str | os.PathLike):
        given = read_speech(Path(speech), part, is_test)
    else:
        given = in_part(with_unique_ids(speech), part, "The speech", is_test)
    cuts = scored_cuts(with_unique_ids(given))
    require(cuts, "The speech holds no cuts. Give at least one.")
    if limit is not None:
        cuts = shuffled(cuts)[:limit]
    cuts = [
        part
        for cut in _checked(cuts)
        for part in ([cut] if keeps_calls and _is_whole_call(cut) else mono_cuts([cut]))
    ]
    return list(with_unique_ids(where_transcribed(cuts) if is_test else cuts))[:limit]


def read_calls(calls: SpeechSource, output: PathLike, read: Callable[[Path], CutSet]) -> list[Cut]:
    """Return the cuts with all their channels, and without the words of any transcript."""
    if isinstance(calls, str | os.PathLike):
        protect_inputs(Path(output), calls)
        given = read(Path(calls))
    else:
        given = finite(calls)
    cuts = list(with_unique_ids(given))
    require(cuts, "The speech holds no cuts. Give at least one.")
    return [cut.map_supervisions(without_words) for cut in _checked(cuts)]


def _checked(cuts: list[Cut]) -> Iterator[Cut]:
    for cut in cuts:
        require(
            cut.has_recording, f"Cut {cut.id} has no audio. Use a manifest with its recordings."
        )
        with naming(cut):
            check_rate(cut.sampling_rate)
    return _at_unit_scale(cuts)


def _is_whole_call(cut: Cut) -> bool:
    is_shared = all(np.size(s.channel) > 1 for s in cut.supervisions if s.text is not None)
    return is_long(cut) and is_shared and not transcribed_runs(cut)


def where_transcribed(cuts: list[Cut]) -> Iterator[Cut]:
    """Cut away long stretches without a supervision, whose words would count as insertions."""
    trimmed = []
    for cut in cuts:
        runs = transcribed_runs(cut)
        if runs is None:
            yield cut
            continue
        trimmed.append(cut.id)
        for index, run in enumerate(runs):
            start = max(run[0].start - MARGIN, 0)
            end = min(max(segment.end for segment in run) + MARGIN, cut.duration)
            whole = fastcopy(cut, supervisions=run) if isinstance(cut, DataCut) else cut
            piece = whole.truncate(offset=start, duration=end - start)
            yield piece.with_id(f"{cut.id}-{index}" if len(runs) > 1 else cut.id)
    if trimmed:
        warn(
            f"In {len(trimmed)} cuts, audio that no supervision covers is left out: {trimmed[:5]}. "
            "To score all of a cut, give it one supervision of its whole length."
        )


def transcribed_runs(cut: Cut) -> list[list[SupervisionSegment]] | None:
    """Return the supervisions between the long stretches that have none, or None if there is no such."""
    segments = sorted(cut.supervisions, key=lambda segment: segment.start)
    is_placed = all(s.duration > 0 and s.start < cut.duration and s.end > 0 for s in segments)
    if not (is_transcribed(cut) and is_placed):
        return None
    runs: list[list[SupervisionSegment]] = []
    end = 0.0
    for segment in segments:
        if not runs or segment.start - end > MAX_PAUSE:
            runs.append([])
        runs[-1].append(segment)
        end = max(end, segment.end)
    return runs if len(runs) > 1 or max(segments[0].start, cut.duration - end) > MAX_EDGE else None


def _at_unit_scale(cuts: list[Cut]) -> Iterator[Cut]:
    scaled: dict[str, Recording] = {}  # since many cuts may share a long recording
    for cut in cuts:
        if isinstance(cut, DataCut) and cut.recording.sources[0].type == "file":
            if (key := repr(cut.recording)) not in scaled:
                scaled[key] = at_unit_scale(cut.recording)
            cut = fastcopy(cut, recording=scaled[key])
        yield cut


def transcripts_of(cuts: list[Cut]) -> dict[str, str] | None:
    """Return each cut's text, or None unless all of them have one."""
    if not all(map(is_transcribed, cuts)):
        return None
    return {cut.id: " ".join(words_of(cut)) for cut in cuts}


def without_stragglers(cuts: list[Cut]) -> list[Cut]:
    """If only some cuts have transcripts, leave out the others with a warning."""
    bare = [cut.id for cut in cuts if not is_transcribed(cut)]
    if len(bare) in (0, len(cuts)):
        return cuts
    warn(f"{len(bare)} cuts have no transcript and are left out: {bare[:5]}")
    return list(filter(is_transcribed, cuts))


def is_transcribed(cut: Cut) -> bool:
    return bool(cut.supervisions) and all(s.text is not None for s in cut.supervisions)
