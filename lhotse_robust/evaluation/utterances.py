"""The speech that a user gives, as single-channel utterances with or without transcripts."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from lhotse.cut import Cut, MultiCut

from lhotse_robust.corpora.folder import read_speech
from lhotse_robust.errors import require
from lhotse_robust.features.cuts import audio_of
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.recognition.transcripts import with_unique_ids, words_of
from lhotse_robust.transforms.held_audio import with_audio

SpeechSource = PathLike | Iterable[Cut]


def read_utterances(speech: SpeechSource) -> list[Cut]:
    is_path = isinstance(speech, str | os.PathLike)
    cuts = read_speech(Path(speech)) if isinstance(speech, str | os.PathLike) else speech
    utterances = list(
        with_unique_ids(mono for cut in with_unique_ids(cuts) for mono in _monos(cut))
    )
    require(utterances, f"{speech if is_path else 'The speech'} holds no cuts. Give at least one.")
    return utterances


def transcripts_of(cuts: list[Cut]) -> dict[str, str] | None:
    """Return each cut's text, or None if no cut has any. A cut that alone lacks it is an error."""
    if not any(segment.text is not None for cut in cuts for segment in cut.supervisions):
        return None
    return {cut.id: " ".join(words_of(cut)) for cut in cuts}


def _monos(cut: Cut) -> list[Cut]:
    """Split a call by speaker. Channels that share one transcript are mixed, with a warning."""
    require(cut.has_recording, f"Cut {cut.id} has no audio. Use a manifest with its recordings.")
    if cut.num_channels == 1:
        return [cut]
    segments = cut.supervisions
    if isinstance(cut, MultiCut) and segments and all(np.size(s.channel) == 1 for s in segments):
        return [mono for mono in cut.to_mono() if mono.supervisions]
    warnings.warn("Audio with several channels and one transcript is mixed to mono.", stacklevel=1)
    return [with_audio(cut, audio_of(cut).mean(axis=0), cut.sampling_rate)]
