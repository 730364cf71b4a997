"""The speech of any cuts, be they turns or whole calls, as short mono cuts."""

import heapq
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.channel.speech_activity import (
    FRAME_RATE,
    RATE,
    Sound,
    classify,
    quietest_frame,
    runs,
    turns,
)
from lhotse_robust.cuts.endless import finite
from lhotse_robust.cuts.reading import PIECE_SECONDS, audio_at, unpadded_mono_cuts
from lhotse_robust.cuts.turns import without_words
from lhotse_robust.dsp.randomness import keyed_rng
from lhotse_robust.parallel import ordered_map

WINDOW_SECONDS, CONTEXT_SECONDS = 30, 4  # both are whole numbers of frames
MAX_SHIFT_SECONDS = 2  # by which a boundary moves to spare a word
MAX_PAUSE_SECONDS = 3  # in a cut that is kept as it is
MIN_PIECE_SECONDS = 0.4
WINDOWS_PER_PIECE, MIN_WINDOWS = 10, 1000  # after which the search gives up


@dataclass
class FoundSpeech:
    pieces: list[Cut] = field(default_factory=list)
    skipped: dict[Sound, Seconds] = field(default_factory=lambda: dict.fromkeys(Sound, 0.0))
    searched: list[Cut] = field(default_factory=list)


@dataclass(frozen=True)
class _Window:
    """A short cut, or one of the `count` parts of a long one. The last takes the remainder."""

    cut: Cut
    index: int
    count: int

    @property
    def id(self) -> str:
        return self.cut.id if self.count == 1 else f"{self.cut.id}-{self.index}"


def speech_pieces(cuts: Iterable[Cut], count: int, executor: Executor | None = None) -> list[Cut]:
    """Choose up to `count` short mono pieces of speech at random, the same in any order of the cuts.

    A short turn comes back as itself. A whole call gives its turns, each with a little of the pause
    on either side, and with its speaker but no transcript. Tones and music are left out. The audio
    is read half a minute at a time, and only until there are enough pieces.
    """
    return find_speech(cuts, count, executor).pieces


def find_speech(cuts: Iterable[Cut], count: int, executor: Executor | None) -> FoundSpeech:
    """As `speech_pieces`, with an account of the audio that was read."""
    limit = max(WINDOWS_PER_PIECE * count, MIN_WINDOWS)
    windows = heapq.nsmallest(limit, _windows(cuts), key=lambda w: keyed_rng(w.id).random())
    speech = FoundSpeech()
    for found in ordered_map(_search, windows, executor):
        speech.pieces += found.pieces[: count - len(speech.pieces)]
        speech.skipped = {kind: speech.skipped[kind] + found.skipped[kind] for kind in Sound}
        speech.searched += found.searched
        if len(speech.pieces) >= count:
            break
    return speech


def _windows(cuts: Iterable[Cut]) -> Iterator[_Window]:
    for cut in unpadded_mono_cuts(finite(cuts)):
        count = max(round(cut.duration / WINDOW_SECONDS), 1)
        yield from (_Window(cut, index, count) for index in range(count))


def _search(window: _Window) -> FoundSpeech:
    cut, start, context = window.cut, window.index * WINDOW_SECONDS, CONTEXT_SECONDS
    lead, is_last = min(start, context), window.index == window.count - 1
    if window.count > 1:
        end = cut.duration if is_last else start + WINDOW_SECONDS + context
        cut = _excerpt(cut, start - lead, end, window.id)
    audio = audio_at(RATE, cut)
    if not audio.size:
        return FoundSpeech(searched=[cut])
    sounds = classify(audio)
    if cut.duration < 2 * PIECE_SECONDS and window.count == 1 and _is_plain_turn(sounds):
        return FoundSpeech([cut], searched=[cut])

    # Neighbouring windows see the same audio around their boundary, so they agree on it.
    first = _boundary(audio, lead) if lead else 0
    last = len(sounds) if is_last else _boundary(audio, lead + WINDOW_SECONDS)
    found, is_skipped = FoundSpeech(searched=[cut]), np.ones(len(sounds), bool)
    for turn in turns(sounds):
        for begin, stop in _split(audio, max(turn[0], first), min(turn[1], last)):
            is_long_enough = stop - begin >= MIN_PIECE_SECONDS * FRAME_RATE
            if is_long_enough and Sound.SPEECH in sounds[begin:stop]:
                name = f"{cut.id}-{len(found.pieces)}"
                found.pieces.append(_excerpt(cut, begin / FRAME_RATE, stop / FRAME_RATE, name))
                is_skipped[begin:stop] = False
    skipped = sounds[first:last][is_skipped[first:last]]
    found.skipped = {kind: int(np.sum(skipped == kind)) / FRAME_RATE for kind in Sound}
    return found


def _is_plain_turn(sounds: np.ndarray) -> bool:
    pauses = [stop - start for start, stop in runs(sounds == Sound.PAUSE)]
    return sounds.max() == Sound.SPEECH and max(pauses, default=0) <= MAX_PAUSE_SECONDS * FRAME_RATE


def _boundary(audio: np.ndarray, seconds: float) -> int:
    return quietest_frame(audio, round(seconds * FRAME_RATE), round(MAX_SHIFT_SECONDS * FRAME_RATE))


def _split(audio: np.ndarray, start: int, stop: int) -> Iterator[tuple[int, int]]:
    if stop - start <= PIECE_SECONDS * FRAME_RATE:
        yield start, stop
        return
    middle = _boundary(audio, (start + stop) / 2 / FRAME_RATE)
    yield from _split(audio, start, middle)
    yield from _split(audio, middle, stop)


def _excerpt(cut: Cut, start: float, end: float, cut_id: str) -> Cut:
    part = cut.truncate(offset=start, duration=min(end, cut.duration) - start, preserve_id=True)
    return part.with_id(cut_id).map_supervisions(without_words)
