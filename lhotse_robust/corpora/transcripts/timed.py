"""Transcripts that have times, and how their stretches become the utterances of a long recording.

The libraries for these formats pass over what they cannot read, which would change an error rate.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import ClassVar

from lhotse_robust.corpora.transcripts.row import TranscriptRow
from lhotse_robust.errors import require, warn
from lhotse_robust.scoring.labels import speaker_named
from lhotse_robust.scoring.marks import NOT_SCORED

PAUSE, MARGIN = 0.5, 0.2  # seconds: that part two utterances, and that are kept around one
LONG_UTTERANCE, SHORT_PAUSE = 15, 0.05
MAX_OVERLAP = 0.5
_SILENCES = {"sil", "sp", "spn", "<sil>", "<eps>", "<p:>", "<s>", "</s>", "!sil", "#", "_"}
_CHANNELS = {"1": "0", "2": "1", "na": ""}  # NIST counts from 1


@dataclass
class Stretch:
    start: float
    end: float
    text: str
    line: int
    speaker: str = ""
    recording: str = ""  # if the file covers several
    channel: str = ""
    is_word: bool = False  # and not an utterance


class TranscriptFormat:
    """A format whose files lie beside the audio. A subclass writes `stretches`."""

    suffixes: ClassVar[tuple[str, ...]]  # in lower case, and in order of preference
    names_recordings: ClassVar[bool] = False  # if not, a file has its recording's name

    def stretches(self, path: Path) -> Iterator[Stretch]:
        raise NotImplementedError

    def read(self, path: Path) -> dict[str, list[TranscriptRow]]:
        """Return the rows of each recording that the file names, or under "" if it names none."""
        tracks = defaultdict(list)
        for stretch in self.stretches(path):
            require(
                0 <= stretch.start <= stretch.end,
                f"{path}, line {stretch.line}: its times are unreadable or run backwards. Correct them.",
            )
            if stretch.text.strip().lower() not in _SILENCES:
                tracks[stretch.recording, stretch.channel.lower()].append(stretch)
        require(tracks, f"{path} holds no words. Check the file.")
        channels = {} if any(channel == "0" for _, channel in tracks) else _CHANNELS
        rows: dict[str, list[TranscriptRow]] = defaultdict(list)
        for (recording, channel), stretches in tracks.items():
            rows[recording] += [
                TranscriptRow(
                    text=" ".join(stretch.text for stretch in group),
                    speaker=_speaker(group, path) or None,
                    channel=channels.get(channel, channel),
                    start=group[0].start,
                    end=max(stretch.end for stretch in group),
                    is_segment=True,
                    where=f"{path}, line {group[0].line}",
                    source=path,
                )
                for group in _without_overlap(list(_utterances(stretches)), path)
            ]
        return rows


def _speaker(group: list[Stretch], path: Path) -> str:
    """The one who says most."""
    return speaker_named(max(group, key=lambda stretch: len(stretch.text)).speaker, path.stem)


def _utterances(stretches: list[Stretch]) -> Iterator[Stretch]:
    """Join each speaker's single words, up to a pause."""
    yield from (stretch for stretch in stretches if not stretch.is_word)
    words = sorted((s for s in stretches if s.is_word), key=lambda s: (s.speaker, s.start))
    for speaker, spoken in groupby(words, key=lambda word: word.speaker):
        groups: list[list[Stretch]] = []
        for word in spoken:
            is_long = groups and word.start - groups[-1][0].start > LONG_UTTERANCE
            if not groups or word.start - groups[-1][-1].end >= (SHORT_PAUSE if is_long else PAUSE):
                groups.append([])
            groups[-1].append(word)
        for before, group, after in zip([None, *groups], groups, [*groups[1:], None]):
            start = max(group[0].start - MARGIN, before[-1].end if before else 0)
            end = min(group[-1].end + MARGIN, after[0].start if after else float("inf"))
            yield Stretch(start, end, " ".join(word.text for word in group), group[0].line, speaker)


def _without_overlap(stretches: list[Stretch], path: Path) -> list[list[Stretch]]:
    """A model hears both of two people who talk at once, so their words make one reference."""
    groups: list[list[Stretch]] = []
    end = 0.0
    for stretch in sorted(stretches, key=lambda stretch: stretch.start):
        is_scored = NOT_SCORED not in f"{stretch.text} {groups and groups[-1][-1].text}".lower()
        overlaps = min(end, stretch.end) - stretch.start > MAX_OVERLAP or stretch.end <= end
        is_instant = stretch.start == stretch.end or (groups and groups[-1][0].start == end)
        if groups and is_scored and (overlaps or is_instant):
            warn(f"Utterances that overlap in {path} are joined.")
            groups[-1].append(stretch)
            end = max(end, stretch.end)
        else:
            groups.append([stretch])
            end = stretch.end
    return groups
