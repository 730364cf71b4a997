"""Subtitles, NIST's STM and CTM, and Praat's TextGrid: stretches of a recording, with their words.

The libraries for these formats pass over what they cannot read, which would change an error rate.
"""

import html
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import regex

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.text import numbered_lines, read_text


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


def seconds_in(text: str) -> float:
    """Read a time such as 75.5, 75,5 or 00:01:15.5. Anything else gives NaN."""
    try:
        parts = text.replace(",", ".").split(":", 2)
        seconds = sum(float(part) * 60**place for place, part in enumerate(parts[::-1]))
    except ValueError:
        return math.nan
    return seconds if math.isfinite(seconds) else math.nan


def read_subtitles(path: Path) -> Iterator[Stretch]:
    """Read SubRip or WebVTT. A label such as "Ann:" names the speaker until the next."""
    cues, speaker = list(_cues(path)), ""
    labels = Counter(label for cue in cues for label in _LABEL.findall(cue.text))
    is_usual = labels.total() > len(cues) / 2
    names = {name for name, count in labels.items() if is_usual or count > 2 or name.isupper()}
    for cue in cues:
        speaker = cue.speaker or next((n for n in _LABEL.findall(cue.text) if n in names), speaker)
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
        times = [
            seconds_in(side.split()[0] if side.strip() else "") for side in _sides(lines[index])
        ]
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
        said = list(filter(None, (_spoken(line) for line in cue.split("\n"))))
        new = said[1:] if is_rolling and said[:1] == [last_line] else said
        last_line = said[-1] if said else last_line
        if new:
            yield Stretch(times[0], times[1], "\n".join(new), index + 1, min(voices, default=""))


_TIMING = re.compile(r"\d+:\d[\d:.,]*\s*(?:-+|[–—])\s*>|[^>]*-->\s*\d+:\d")
_BROKEN_TIMING = re.compile(r"(?m)^(\d+\n\d+:\d|\d+:\d\d[:.,]\d.{1,20}\d:\d\d|.*-->)")
_LABEL = regex.compile(r"(?m)^\[?(\p{Lu}[\w.'-]{0,20}(?: [\p{Lu}\d][\w.'-]{0,20}){0,2})]?: ")
_NO_CUE = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")


def _sides(timing: str) -> list[str]:
    start, _, end = timing.partition(">")
    return [start.rstrip("-–— "), end]


def _spoken(line: str) -> str:
    plain = html.unescape(re.sub(r"<[^<>]*>|\{\\[^{}]*}", "", re.sub(r"<rt>[^<]*", "", line)))
    return " ".join(plain.split()).lstrip("->– ")


def read_stm(path: Path) -> Iterator[Stretch]:
    for number, fields in _nist_lines(path, 5, "recording channel speaker start end words"):
        recording, channel, speaker, start, end, *words = fields
        text = " ".join(words[1:] if words and re.fullmatch("<.*>", words[0]) else words)
        text, choices = re.subn(r"\{([^{}/]*)/[^{}]*}", lambda m: m[1].replace("@", ""), text)
        if choices:
            warnings.warn(f"Where {path} gives alternatives, the first is used.", stacklevel=1)
        yield Stretch(seconds_in(start), seconds_in(end), text, number, speaker, recording, channel)


def read_ctm(path: Path) -> Iterator[Stretch]:
    for number, fields in _nist_lines(path, 5, "recording channel start duration word"):
        recording, channel, start, duration, word = fields[:5]
        times = seconds_in(start), seconds_in(start) + seconds_in(duration)
        yield Stretch(*times, word, number, "", recording, channel, is_word=True)


def _nist_lines(path: Path, least: int, form: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in numbered_lines(path):
        if not line.startswith((";;", "#")):
            # A spreadsheet quotes a cell that holds a comma.
            cells = [re.sub(r'^"(.*)"$', r"\1", cell) for cell in line.split("\t")]
            fields = " ".join(cells).split()
            require(len(fields) >= least, f"{path}, line {number}: expected '{form}'. Correct it.")
            yield number, fields


def read_textgrid(path: Path) -> Iterator[Stretch]:
    """Read the long or the short text form. A tier that is not named for its content is a speaker's."""
    tiers = {name: own for name, own in _tiers(path) if own}
    ranks = {n: next(r for r, kind in _TIER_KINDS if re.search(kind, n, re.I)) for n in tiers}
    used = [name for name in tiers if ranks[name] == min(ranks.values()) != _NOT_WORDS]
    require(used, f"{path} has no tier of words among {list(tiers)}. Name one 'words' or 'text'.")
    if unused := [name for name in tiers if name not in used]:
        warnings.warn(f"In TextGrids, the tiers {used} are used, and not {unused}.", stacklevel=1)
    spans = [(stretch.start, stretch.end) for name in used for stretch in tiers[name]]
    require(
        len(set(spans)) > len(spans) * 2 / 3,
        f"The tiers {used} of {path} cover the same speech. Name the transcript's tier 'text'.",
    )
    for name in used:
        are_words = all(len(stretch.text.split()) == 1 for stretch in tiers[name])
        for stretch in tiers[name]:
            stretch.is_word = are_words and (ranks[name] > 0 or len(tiers[name]) > 1)
            stretch.speaker = name.partition(" - ")[0] if len(used) > 1 else ""
            yield stretch


_NOT_WORDS = 3
_TIER_KINDS = (
    (_NOT_WORDS, r"phon(e|o)|syllab|transl|gloss|comment|noise|event|^(speakers?|spk|说话人)$"),
    (_NOT_WORDS, r"\b(phon|syll|tones?|mau|kan|pos|notes?|ipa)\b"),
    (0, r"utter|sentence|phrase|transcri|\btext|^speech$|文本"),
    (1, r"\bwords?\b|\bort"),
    (2, ""),
)
# Praat reads only strings and free-standing numbers. All else is a comment.
_PRAAT_VALUE = re.compile(r'"((?:[^"]|"")*)"|![^\n]*|(?<![^\s=])([-+]?[\d.][\d.,eE+-]*)(?!\S)|(\n)')


def _tiers(path: Path) -> Iterator[tuple[str, list[Stretch]]]:
    line, values = 1, _PRAAT_VALUE.finditer(read_text(path))

    def take(kind: int) -> str:
        nonlocal line
        for match in values:
            line += match[0].count("\n")
            if match.lastindex == kind:
                return match[kind].replace('""', '"')
            if match.lastindex in (1, 2):
                break
        raise RobustError(f"{path}, line {line}: it is cut short or is no TextGrid. Save it again.")

    def count() -> range:
        size = take(2)
        require(size.isdecimal() and len(size) < 10, f"{path}, line {line}: {size} is no count.")
        return range(int(size))

    take(1), take(1), take(2), take(2)
    names: set[str] = set()
    for index in count():
        is_intervals, name, _, _ = take(1) == "IntervalTier", take(1), take(2), take(2)
        entries = [
            Stretch(seconds_in(take(2)), seconds_in(take(2)) if is_intervals else 0, take(1), line)
            for _ in count()
        ]
        name = f"{name} {index + 1}" if name in names else name
        names.add(name)
        yield name, [entry for entry in entries if is_intervals and entry.text.strip()]
    require(
        not any(match.lastindex in (1, 2) for match in values),
        f"{path} goes on after line {line}, where its sizes say that it ends. Save it again.",
    )
