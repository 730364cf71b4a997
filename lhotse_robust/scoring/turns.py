"""The spoken words of transcripts, apart from speakers' labels, times, ids and JSON."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from lhotse_robust.errors import RobustError, warn
from lhotse_robust.scoring.json_text import texts_in_json
from lhotse_robust.scoring.labels import (
    Head,
    head_of_line,
    is_proper,
    is_role,
    may_be_name,
    speaker_named,
    speakers_among,
)
from lhotse_robust.scoring.marks import first_alternatives

MAX_TITLE_LINES, MAX_NAME_WORDS = 10, 4
_ID = re.compile(r"(?=\S{0,80}[A-Za-z])[\w.-]{0,80}(?:_[\w.-]{0,80}\d|(?<!\d)0\d+)\s+")
_INVISIBLE = re.compile(
    r"\x1b\[[\d;]*m|(?<![^\n])[\u200b\u200e\u200f]+"
)  # colours, and marks of direction
_TAGGED_NAME = re.compile(r"(?:[\[(][\d:.,]{3,15}[\])] )?(.+?)(?: ?[\[(][^()\[\]]*[\])])?")


@dataclass(frozen=True)
class Transcript:
    """A text file, a cell or a caption."""

    text: str
    where: str  # for messages
    recording: str = ""
    speaker: str | None = None  # if it is known from elsewhere


@dataclass
class Turn:
    text: str
    speaker: str = ""
    start: str = ""  # as it is written
    end: str = ""
    line: int = 0


def spoken_parts(transcripts: Sequence[Transcript]) -> Iterator[Transcript]:
    """Yield each with only its words. If it labels one speaker, that becomes its speaker."""
    for transcript, turns in zip(transcripts, turns_in(transcripts)):
        text = " ".join(turn.text for turn in turns)
        names = {turn.speaker for turn in turns} - {""}
        name = speaker_named(min(names), transcript.recording) if len(names) == 1 else None
        if text.split() == transcript.text.split():
            yield transcript
        else:
            yield replace(transcript, text=text, speaker=transcript.speaker or name)


def turns_in(transcripts: Sequence[Transcript], are_captions: bool = False) -> list[list[Turn]]:
    """Return the turns of each. They are read together, since a label is known by recurring."""
    pieces = list(map(_json_pieces, transcripts))
    texts = [
        "\n".join(t for _, t in p) if p is not None else s.text for s, p in zip(transcripts, pieces)
    ]
    heads = [_heads(text, source.recording) for text, source in zip(texts, transcripts)]
    lines = [head for some in heads for head in some if head.line]
    shared = speakers_among(lines, len(heads) if are_captions else len(lines), are_captions)
    found, removed, kept = [], dict[str, str](), dict[str, str]()
    recurring = Counter(head.name for head in lines if head.has_colon)
    for source, some, given in zip(transcripts, heads, pieces):
        names = {head.name for head in some if head.name in shared} | _speakers_within(some)
        names |= {h.name for h in some if h.name.lower() == (source.speaker or " ").lower()}
        turns = list(_turns(some if are_captions else _below_title(some, names, source), names))
        if given and len(speakers := {speaker for speaker, _ in given}) == 1:
            turns = [replace(turn, speaker=turn.speaker or min(speakers)) for turn in turns]
        found.append([part for turn in turns for part in _parted(turn, names, shared)])
        for turn in found[-1]:
            if turn.speaker and not (is_role(turn.speaker) or are_captions or given):
                removed.setdefault(turn.speaker, source.where)
            if turn.speaker and (inner := re.search(r"[.?!] (\w+(?: \w+)?): ", turn.text)):
                kept |= {inner[1]: source.where} if is_proper(inner[1]) else {}
            if " / " in turn.text and "{" in turn.text:
                warn("Where transcripts give alternatives in braces, the first is used.")
                turn.text = first_alternatives(turn.text)
        for head in some:
            is_odd = is_proper(head.name) or recurring[head.name] > max(1, len(lines) / 4)
            if head.has_colon and is_odd and head.name not in names:
                kept.setdefault(head.name, source.where)
    if removed:
        warn(
            f"{list(removed)[:5]} are taken for speakers' labels, as in {next(iter(removed.values()))}, "
            "and are not scored. If they are spoken, remove the colon after them."
        )
    if kept:
        warn(
            f"{list(kept)[:5]} may be speakers' labels, as in {next(iter(kept.values()))}, but are "
            "scored as words. If they are not spoken, remove them or put them in square brackets."
        )
    return found


def _json_pieces(transcript: Transcript) -> list[tuple[str, str]] | None:
    try:
        return texts_in_json(transcript.text)
    except RobustError as error:
        raise RobustError(f"{transcript.where}: {error}") from None


def _heads(text: str, recording: str) -> list[Head]:
    """Return a head for each line. Ids are taken off, and so are the numbers of cues."""
    text = re.sub(r"[^\S\t\n]", " ", _INVISIBLE.sub("", text))  # word processors' spaces too
    lines = [line.strip() for line in text.split("\n")]
    filled = list(filter(None, lines))
    if len(filled) > 1 and all(map(_ID.match, filled)) and not head_of_line(filled[0]).start:
        is_labelled = len({line.split()[0] for line in filled}) < len(filled) or is_role(
            filled[0].split()[0]
        )
        lines = lines if is_labelled else [line and line.split(None, 1)[1] for line in lines]
    elif len(filled) == 1 and filled[0].split()[0] == recording and _ID.match(filled[0]):
        lines = [line.removeprefix(recording).strip() for line in lines]
    heads = list(map(head_of_line, lines))
    for index, (head, following) in enumerate(pairwise(list(heads))):
        if head.line == "WEBVTT" or (head.line.isdecimal() and "-->" in following.line):
            heads[index] = Head("")
    # One sure time shows what the others are, and no prose begins line after line with seconds.
    precise = [h for h in heads if h.start.count(":") > 1 or (h.end and ":" not in h.start)]
    bare = [head for head in heads if head.start and head.after_time == len(head.line)]
    if any(head.is_stamped for head in heads) or len(precise) > 1 or len(bare) > 1:
        heads = [replace(head, is_stamped=True) if head.start else head for head in heads]
        if len(filled) > 1:
            return [replace(h, has_colon=True) if _is_heading(h) else h for h in heads]
    return heads


def _is_heading(head: Head) -> bool:
    """Whether the line is only a name and a time, above the words of its turn."""
    is_named = is_role(head.name) or (not head.after_time and is_proper(head.name))
    return head.is_stamped and is_named and head.after_name == len(head.line)


def _speakers_within(heads: list[Head]) -> set[str]:
    """Return the names that one text shows to be labels, however its turns are wrapped."""
    filled = [head for head in heads if head.line]
    counts = Counter(h.name for h in filled if h.has_colon and is_proper(h.name))
    timed = [h.name for h in filled if h.is_stamped and not h.after_time and is_proper(h.name)]
    takes_turns = len(counts) > 1 and counts.total() > len(counts)
    names = speakers_among(filled, 0 if takes_turns else len(filled)) if len(filled) > 1 else set()
    # Without a colon, even a role is a label only among others.
    roles = [head.name for head in filled if is_role(head.name) and len(head.name) > 1]
    names |= set(roles) if len(set(roles)) > 1 else set()
    names |= set(timed) if len(set(timed)) < len(timed) else set()
    if filled and filled[0].has_colon and is_proper(first := filled[0].name):
        _, *stretches = filled[0].line.split(f"{first}: ")  # a cell may hold a dialogue in one line
        replies = (re.search(r"(?<!\S)(\w+): ", stretch) for stretch in stretches[:-1])
        if others := {reply[1] for reply in replies if reply and is_proper(reply[1])}:
            names |= {first} | others
    return names


def _below_title(heads: list[Head], names: set[str], source: Transcript) -> list[Head]:
    """What stands above the first of several labelled turns is a title, or a list of particulars."""
    starts = [i for i, h in enumerate(heads) if h.is_stamped or (h.name in names and h.has_colon)]
    title = [head.line for head in heads[: starts[0]] if head.line] if len(starts) > 1 else []
    if not 0 < len(title) <= MAX_TITLE_LINES or heads[0].name in names:
        return heads
    warn(f"{source.where}: {' '.join(title)[:80]!r} is above the first turn, and is not scored.")
    return [Head("")] * starts[0] + heads[starts[0] :]


def _turns(heads: list[Head], names: set[str]) -> Iterator[Turn]:
    turn, lines = Turn(""), list[str]()
    is_lone = sum(bool(head.line) for head in heads) == 1
    for number, head in enumerate(heads, 1):
        is_label = head.name in names and (head.has_colon or not (is_lone or len(head.name) == 1))
        skipped = head.after_name if is_label else head.after_time if head.is_stamped else 0
        if skipped and lines:
            yield replace(turn, text="\n".join(lines))
            turn, lines = Turn("", turn.speaker), []
        if skipped:
            turn.speaker, turn.line = head.name if is_label else turn.speaker, number
            turn.start, turn.end = (head.start, head.end) if head.start else (turn.start, turn.end)
        if head.line[skipped:]:
            lines.append(head.line[skipped:])
    if lines:
        yield replace(turn, text="\n".join(lines))


def _parted(turn: Turn, *names: set[str]) -> Iterator[Turn]:
    """Part a labelled turn at the labels within its lines, as a cell has them."""
    text, position = turn.text, 0
    for colon in re.finditer(r":(?=\s)|：", text) if turn.speaker else ():
        first = max(position, colon.start() - 80)
        words = list(re.finditer(r"[^\s。？！]+", text[first : colon.start()]))[-MAX_NAME_WORDS:]
        for start in (first + word.start() for word in words):
            tagged = _TAGGED_NAME.fullmatch(text[start : colon.start()])
            name = tagged[1] if tagged else ""
            is_new_role = is_role(name) and not name.islower() and len(name) > 1
            is_reply = len(name) == 1 and len(turn.speaker) == 1 and name.isupper()
            if may_be_name(name) and (is_new_role or is_reply or any(name in n for n in names)):
                yield replace(turn, text=text[position:start].strip())
                turn, position = replace(turn, speaker=name), colon.end()
                break
    yield replace(turn, text=text[position:].strip())
