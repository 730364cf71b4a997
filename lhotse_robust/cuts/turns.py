"""Cutting whole calls into turns, each channel by itself."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from itertools import groupby
from typing import NamedTuple

import numpy as np
from lhotse import SupervisionSegment
from lhotse.cut import Cut, MixedCut
from lhotse.utils import Seconds, fastcopy

from lhotse_robust.cuts.channels import channel_of
from lhotse_robust.cuts.mixdown import mix_down
from lhotse_robust.cuts.reading import audio_of
from lhotse_robust.cuts.voice import (
    FRAME_RATE,
    MAX_TURN_SECONDS,
    ONSET,
    spans_of_speech,
    voice_probabilities,
)
from lhotse_robust.errors import warn
from lhotse_robust.parallel import ordered_map

BLOCK_SECONDS, LEAD_SECONDS = 60, 4  # both are whole numbers of frames
SAME_SOUND = 0.9  # the correlation of two channels' envelopes


class Span(NamedTuple):
    start: Seconds
    end: Seconds
    channel: int  # its place among the cut's


Spans = dict[str, list[Span]]  # by the id of the call, in order of time


def is_long(cut: Cut) -> bool:
    return cut.duration > MAX_TURN_SECONDS


def has_voice(turn: Cut) -> bool:
    return bool(voice_probabilities(audio_of(turn), turn.sampling_rate).max() >= ONSET)


def find_turns(calls: Iterable[Cut], executor: Executor | None) -> Iterator[tuple[Cut, list[Span]]]:
    """Yield each call with its turns. The audio is read in blocks, so a call may be of any length."""
    silent, doubled = [], []
    listed = [_plain(call) for call in calls]
    heard = ordered_map(_listen, (b for call in listed for b in _blocks(call)), executor)
    for call, (_, blocks) in zip(listed, groupby(heard, lambda block: block.call)):
        _, *by_block = zip(*blocks)
        probabilities, envelopes = (np.hstack(arrays) for arrays in by_block)
        channels = _distinct_channels(envelopes)
        spans = [
            Span(start, min(end, call.duration), channel)
            for channel in channels
            for start, end in spans_of_speech(probabilities[channel])
        ]
        if len(channels) < len(envelopes):
            doubled.append(call.id)
        if not spans:
            silent.append(call.id)
        yield call, sorted(spans)
    if doubled:
        warn(
            f"In {len(doubled)} recordings, channels with the same sound count once: {doubled[:5]}"
        )
    if silent:
        warn(f"No speech was found in {len(silent)} recordings: {silent[:5]}")


def spans_of_long(cuts: Iterable[Cut], executor: Executor | None) -> Spans:
    """Return the turns of the long cuts. If none has any, their sound is unknown, and they stay whole."""
    spans = {call.id: found for call, found in find_turns(filter(is_long, cuts), executor)}
    return spans if any(spans.values()) else {}


def in_turns(cuts: Iterable[Cut], spans: Spans) -> list[Cut]:
    """Put its turns in the place of each cut that has spans."""
    return [t for c in cuts for t in (turns_of(c, spans[c.id]) if c.id in spans else [c])]


def turns_of(call: Cut, spans: list[Span]) -> Iterator[Cut]:
    """Each has one supervision, with a speaker and no text. An unnamed speaker is named by the side."""
    call = _plain(call)
    sides = [call] if call.num_channels == 1 else [channel_of(call, c) for c in call.channel]
    for start, end, channel in spans:
        side, name = sides[channel], f"{sides[channel].id}-{round(100 * start):07d}"
        turn = side.truncate(offset=start, duration=end - start, preserve_id=True)
        yield with_one_supervision(turn.with_id(name), speaker=side.id)


def with_one_supervision(cut: Cut, speaker: str | None = None) -> Cut:
    """It covers the cut, and keeps all but the words of the one that covered most of it."""
    cut = _plain(cut)
    span = {"id": cut.id, "recording_id": cut.recording_id, "start": 0.0, "duration": cut.duration}
    longest = max(
        cut.supervisions,
        key=lambda segment: min(segment.end, cut.duration) - max(segment.start, 0),
        default=SupervisionSegment(**span),
    )
    fields = {"channel": cut.channel, "speaker": longest.speaker or speaker}
    return fastcopy(cut, supervisions=[fastcopy(without_words(longest), **span, **fields)])


def without_words(segment: SupervisionSegment) -> SupervisionSegment:
    return fastcopy(segment, text=None, alignment=None)


class _Block(NamedTuple):
    call: str
    probabilities: np.ndarray  # (channels, frames)
    envelopes: np.ndarray


def _plain(cut: Cut) -> Cut:
    return mix_down(cut) if isinstance(cut, MixedCut) else cut


def _blocks(call: Cut) -> Iterator[tuple[Cut, Seconds]]:
    """Each begins early, so that the detector has settled. The last takes the remainder."""
    count, bare = max(round(call.duration / BLOCK_SECONDS), 1), call.drop_supervisions()
    for index in range(count):
        lead = LEAD_SECONDS if index else 0
        start = index * BLOCK_SECONDS - lead
        duration = lead + BLOCK_SECONDS if index < count - 1 else call.duration - start
        yield bare.truncate(offset=start, duration=duration, preserve_id=True), lead


def _listen(block: tuple[Cut, Seconds]) -> _Block:
    cut, lead = block
    audio, first = audio_of(cut), round(lead * FRAME_RATE)
    probabilities = voice_probabilities(audio, cut.sampling_rate)
    starts = np.arange(probabilities.shape[1]) * cut.sampling_rate / FRAME_RATE
    starts = np.minimum(starts.astype(int), audio.shape[1] - 1)
    envelopes = np.sqrt(np.add.reduceat(np.square(audio), starts, axis=1))
    envelopes *= probabilities.max(axis=0) >= ONSET  # both sides may hear the same music
    frames = slice(first, math.ceil(round(cut.duration * FRAME_RATE, 3)))
    return _Block(cut.id, probabilities[:, frames], envelopes[:, frames])


def _distinct_channels(envelopes: np.ndarray) -> list[int]:
    """Of those that rise and fall together, as in a mono call saved as stereo, keep the loudest."""
    centred = envelopes - envelopes.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12
    kept: list[int] = []
    for channel in np.argsort(-envelopes.sum(axis=1), kind="stable").tolist():
        if all(centred[channel] @ centred[other] < SAME_SOUND for other in kept):
            kept.append(channel)
    return kept
