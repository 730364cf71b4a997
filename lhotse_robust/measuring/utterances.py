"""The speech that a user gives, as single-channel utterances with or without transcripts."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from lhotse import Recording
from lhotse.cut import Cut
from lhotse.cut.data import DataCut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.audio_files import at_unit_scale
from lhotse_robust.corpora.sources import in_part, read_speech
from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.cuts.reading import naming
from lhotse_robust.cuts.sampling import shuffled
from lhotse_robust.errors import require, warn
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.ffmpeg import check_rate
from lhotse_robust.recognition.transcripts import scored_cuts, with_unique_ids, words_of

SpeechSource = PathLike | Iterable[Cut]


def read_utterances(
    speech: SpeechSource, limit: int | None = None, part: str | None = None, is_test: bool = False
) -> list[Cut]:
    """With a `limit`, return a random choice of that many, which is the same every time."""
    if isinstance(speech, str | os.PathLike):
        given = read_speech(Path(speech), part, is_test)
    else:
        given = in_part(with_unique_ids(speech), part, "The speech", is_test)
    cuts = scored_cuts(with_unique_ids(given))
    require(cuts, "The speech holds no cuts. Give at least one.")
    if limit is not None:
        cuts = shuffled(cuts)[:limit]
    for cut in cuts:
        require(
            cut.has_recording, f"Cut {cut.id} has no audio. Use a manifest with its recordings."
        )
        with naming(cut):
            check_rate(cut.sampling_rate)
    return list(with_unique_ids(mono_cuts(_at_unit_scale(cuts))))[:limit]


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
