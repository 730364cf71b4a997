"""SubRip and WebVTT."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from lhotse_robust.corpora.transcripts.row import seconds_in
from lhotse_robust.corpora.transcripts.timed import Stretch, TranscriptFormat
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.text import read_text
from lhotse_robust.scoring.turns import Transcript, turns_in


class Subtitles(TranscriptFormat):
    suffixes = (".srt", ".vtt")

    def stretches(self, path: Path) -> Iterator[Stretch]:
        """Read SubRip or WebVTT. A label such as "Ann:" names the speaker until the next."""
        cues, speaker = list(_cues(path)), ""
        captions = [Transcript(cue.text, f"{path}, line {cue.line}") for cue in cues]
        for cue, turns in zip(cues, turns_in(captions, are_captions=True)):
            names = [turn.speaker for turn in turns if turn.speaker] or [speaker]
            text = "\n".join(turn.text for turn in turns)
            if text:
                yield replace(cue, text=text, speaker=cue.speaker or names[0])
            speaker = cue.speaker or names[-1]


def _cues(path: Path) -> Iterator[Stretch]:
    text = read_text(path)
    lines = [line.strip() for line in text.split("\n")]
    is_vtt, last_line = text.lstrip().startswith("WEBVTT"), None
    is_rolling = bool(re.search(r"<\d+:\d\d[:.]\d", text))  # such captions repeat their last line
    starts = [index for index, line in enumerate(lines) if _TIMING.match(line)]
    require(starts, f"{path} has no cues. Give each a line such as 00:00:01,000 --> 00:00:02,500.")
    for index, following in zip(starts, [*starts[1:], len(lines)]):
        start, end = _times(lines[index])
        body = lines[index + 1 : following]
        if following < len(lines) and body:  # which may end with the next cue's number or name
            is_name = body[-1].isdecimal() if not is_vtt else body[-2:-1] == [""]
            body = body[: len(body) - is_name]
        blocks = "\n".join(body).split("\n\n")
        first = blocks[:1] if any(body[:1]) else []  # is the cue's text, whatever it begins with
        rest = (b for b in blocks[len(first) :] if not (is_vtt and _NO_CUE.match(b.lstrip("\n"))))
        cue = "\n\n".join([*first, *rest])
        if damaged := _BROKEN_TIMING.search(cue):
            number = index + 2 + cue.count("\n", 0, damaged.end())
            raise RobustError(f"{path}, line {number}: its times are unreadable. Correct them.")
        voices = {name.strip() for name in re.findall(r"<v(?:\.[^\s<>]*)? ([^<>]*)>", cue)}
        spoken = list(filter(None, (_spoken(line) for line in cue.split("\n"))))
        new = spoken[1:] if is_rolling and spoken[:1] == [last_line] else spoken
        last_line = spoken[-1] if spoken else last_line
        if new:
            yield Stretch(start, end, "\n".join(new), index + 1, min(voices, default=""))


_TIMING = re.compile(r"\d+:\d[\d:.,]*\s*(?:-+|[–—])\s*>|[^>]*-->\s*\d+:\d")
_BROKEN_TIMING = re.compile(r"(?m)^(\d+\n\d+:\d|\d+:\d\d[:.,]\d.{1,20}\d:\d\d|.*-->)")
# Any other < or > is text, as in "x < 3 and y > 4".
_TAG = re.compile(
    r"<rt>[^<]*|<[^\s<>]+>|<(?i:v|lang|font|span)[ .][^<>]*>|< ?/? ?[ibu] ?>|\{\\[^{}]*}"
)
_NO_CUE = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")


def _times(timing: str) -> list[float]:
    start, _, end = timing.partition(">")
    return [seconds_in(next(iter(side.split()), "")) for side in (start.rstrip("-–— "), end)]


def _spoken(line: str) -> str:
    plain = html.unescape(_TAG.sub("", re.sub(r"(?i)<br ?/?>", " ", line)))
    return re.sub(r"^(?:[> ]|[-–](?!\d))+", "", " ".join(plain.split()))
