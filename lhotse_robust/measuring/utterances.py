"""The speech that a user gives, as single-channel utterances with or without transcripts."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from lhotse.cut import Cut

from lhotse_robust.corpora.folder import read_speech
from lhotse_robust.errors import require
from lhotse_robust.features.sampling import shuffled
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.recognition.transcripts import with_unique_ids, words_of
from lhotse_robust.transforms.channels import mono_cuts

SpeechSource = PathLike | Iterable[Cut]


def read_utterances(speech: SpeechSource, limit: int | None = None) -> list[Cut]:
    """With a `limit`, return a random choice of that many, which is the same every time."""
    cuts = list(
        with_unique_ids(
            read_speech(Path(speech)) if isinstance(speech, str | os.PathLike) else speech
        )
    )
    require(cuts, "The speech holds no cuts. Give at least one.")
    if limit is not None:
        cuts = shuffled(cuts)[:limit]
    for cut in cuts:
        require(
            cut.has_recording, f"Cut {cut.id} has no audio. Use a manifest with its recordings."
        )
    return list(with_unique_ids(mono_cuts(cuts)))[:limit]


def transcripts_of(cuts: list[Cut]) -> dict[str, str] | None:
    """Return each cut's text, or None unless all of them have one."""
    if not all(map(_is_transcribed, cuts)):
        return None
    return {cut.id: " ".join(words_of(cut)) for cut in cuts}


def without_stragglers(cuts: list[Cut]) -> list[Cut]:
    """If only some cuts have transcripts, leave out the others with a warning."""
    bare = [cut.id for cut in cuts if not _is_transcribed(cut)]
    if len(bare) in (0, len(cuts)):
        return cuts
    warnings.warn(f"{len(bare)} cuts have no transcript and are left out: {bare[:5]}", stacklevel=3)
    return list(filter(_is_transcribed, cuts))


def _is_transcribed(cut: Cut) -> bool:
    return bool(cut.supervisions) and all(s.text is not None for s in cut.supervisions)
