"""SubRip and WebVTT."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import regex

from lhotse_robust.corpora.transcripts.row import seconds_in
from lhotse_robust.corpora.transcripts.timed import Stretch, TranscriptFormat
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.text import read_text


class Subtitles(TranscriptFormat):
    suffixes = (".srt", ".vtt")

    def stretches(self, path: Path) -> Iterator[Stretch]:
        """Read SubRip or WebVTT. A label such as "Ann:" names the speaker until the next."""
        cues, speaker = list(_cues(path)), ""
        labels = Counter(label for cue in cues for label in _LABEL.findall(cue.text))
        is_usual = labels.total() > len(cues) / 2
        names = {name for name, count in labels.items() if is_usual or count > 2 or name.isupper()}
        for cue in cues:
            named = (label for label in _LABEL.findall(cue.text) if label in names)
            speaker = cue.speaker or next(named, speaker)
            text = _LABEL.sub(lambda label: "" if label[1] in names else label[0], cue.text)
            yield replace(cue, text=text, speaker=speaker)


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
        cue = "\n\n".join(b for b in blocks if not (is_vtt and _NO_CUE.match(b.lstrip("\n"))))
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
_LABEL = regex.compile(r"(?m)^\[?(\p{Lu}[\w.'-]{0,20}(?: [\p{Lu}\d][\w.'-]{0,20}){0,2})]?: ")
_NO_CUE = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")


def _times(timing: str) -> list[float]:
    start, _, end = timing.partition(">")
    return [seconds_in(next(iter(side.split()), "")) for side in (start.rstrip("-–— "), end)]


def _spoken(line: str) -> str:
    plain = html.unescape(re.sub(r"<[^<>]*>|\{\\[^{}]*}", "", re.sub(r"<rt>[^<]*", "", line)))
    return " ".join(plain.split()).lstrip("->– ")
