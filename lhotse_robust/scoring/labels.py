"""What may stand before the words of a line: an id, times and a speaker's name."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import regex

_CLOCK = r"\d{1,3}(?::\d\d){1,3}(?:[.,]\d{1,9})?"
_TIME = rf"(?:{_CLOCK}|\d{{1,6}}\.\d{{1,20}}s?)"
_STAMP = (
    rf"(?P<stamp>[\[(<#]? ?(?:(?P<start>{_TIME})\s{{0,9}}(?:-+>|[-–,\s])\s{{0,9}}(?P<end>{_TIME})"
    rf"|(?P<start>{_CLOCK}|(?<=\[){_TIME})(?: ?[AP]M)?)(?![\d%]|[:.]\d) ?[\])>#]?)"
)
_NAME = r"(?P<name>[\p{L}+][\w.'’@#&+/-]{0,40}(?:(?:,? | [|-] )[\w#][\w.'’@#&/-]{0,30}){0,5}?)"
_TAG = r"(?: ?[(\[（](?!\d+[:.]\d)[^()\[\]\n]{1,40}[)\]）]){0,2}"  # such as (Guest)
_COLON = r"\*{0,2} ?(?::(?![\d/\\])|：)\*{0,2}"
_LEAD = r"(?:[-–>•*]{1,3} ?)?"
_PLACE = regex.compile(
    rf"{_LEAD}(?:(?P<id>(?=\S*[\d_])(?!{_TIME}\s)[\w.-]{{1,80}})\s+(?:[AB12]\s+)?)??"
    rf"{_STAMP}\*{{0,2}}\s*(?:[-–|:]\s+)?"
)
_LABEL = regex.compile(
    rf"(?:\d{{1,5}}[.)]?\s+)?{_LEAD}(?P<open>[\[<(【])?{_NAME}{_TAG}(?(open)[\]>)】])\*{{0,2}}"
    rf"(?:\s*(?:[-–|]\s+)?{_STAMP})?(?:(?P<colon>{_COLON})|(?P<tab> *\t)|\s+[-–—|]\s|\s*$|(?(open)|(?!))"
    r"|(?<=[\d\])]) {2}|(?<=\d[\])]) )\s*"
)
_NUMBERED = regex.compile(
    r"[A-Z]|(?i:s|sp|spk|spkr|speaker|channel|ch|sprecher|locuteur|hablante|说话人|発話者|話者)"
    r"[ _#-]{0,2}\d{1,3}|(?i:speaker|spk|channel)[ _-][A-Za-z]"
)
_ROLE = regex.compile(
    r"(?i)(?:agent|customer|caller|callee|client|operator|rep|representative|advis[eo]r|user|bot|ivr"
    r"|assistant|interviewer|interviewee|respondent|participant|moderator|host|guest|narrator|doctor"
    r"|patient|dispatcher|(?:(?:unknown|unidentified|male|female) )?speaker|agente|cliente|operador"
    r"|kunde|kundin|anrufer|conseiller|оператор|клиент|客服|客户|坐席|用户)(?:[ _#-]{0,2}\d{1,3}| [A-Z])?"
)
# Words with which prose leads up to a colon.
_PROSE = regex.compile(
    r"(?i)\b(?:note|warning|caution|attention|remember|reminder|notice|important|example|tip|step"
    r"|chapter|part|section|rule|question|answer|subject|re|ps|update|error|result|summary|problem"
    r"|title|date|time|duration|id|file|total|first|second|third|next|finally|yes|no|ok|okay|well"
    r"|look|listen|please|dear|today|tomorrow|(?:mon|tues|wednes|thurs|fri|satur|sun)day"
    r"|at|by|in|to|from|the|this|it|i|you|we|she|they|is|was|said|says|asked)\b(?!\.)|^he\b|[说說问道]$"
)
_PROPER = regex.compile(
    r"\p{Lu}\S*(?: (?:[\p{Lu}\d#|-]\S*|i\p{Lu}\S*|van|von|de[rnl]?|d[aiu]|dos|l[ae]|bin|al|of))*"
)


@dataclass(frozen=True)
class Head:
    """How a line begins, if we take it at its face value."""

    line: str
    start: str = ""
    end: str = ""
    is_stamped: bool = False  # with a time that is no time of day
    after_time: int = 0  # where the line goes on after any id and times
    name: str = ""
    after_name: int = 0
    has_colon: bool = False  # or a tab. Any other name may just be a word.


def head_of_line(line: str) -> Head:
    place = _PLACE.match(line)
    after_time = place.end() if place else 0
    label = _LABEL.match(line, after_time)
    timed = place or (label if label and label["stamp"] else None)
    start, end = (timed["start"], timed["end"] or "") if timed else ("", "")
    is_stamped = timed is not None and bool(
        timed["stamp"].lstrip()[0] in "[<#"
        or ">" in timed["stamp"]
        or regex.match(r"00?[:.]|.*:\d\d[.,]\d", start)
        or (place and place["id"] and end)
    )
    if not label:
        return Head(line, start, end, is_stamped, after_time)
    has_colon = bool(label["colon"] or label["tab"])
    return Head(line, start, end, is_stamped, after_time, label["name"], label.end(), has_colon)


def is_role(name: str) -> bool:
    """Whether it is a name such as Agent or Speaker 2, which prose does not put before a colon."""
    return bool(_ROLE.fullmatch(name) or _NUMBERED.fullmatch(name))


def may_be_name(name: str) -> bool:
    return is_role(name) or not _PROSE.search(name)


def is_proper(name: str) -> bool:
    return may_be_name(name) and bool(_PROPER.fullmatch(name))


def speakers_among(heads: Iterable[Head], units: int, are_captions: bool = False) -> set[str]:
    """Return the names that label turns, given how many lines, cells or cues the heads begin."""
    named = [head for head in heads if head.name and may_be_name(head.name)]
    counts = Counter(head.name for head in named if head.has_colon)
    names = set(filter(is_role, counts))
    names |= {h.name for h in named if h.has_colon and h.is_stamped and is_proper(h.name)}
    is_usual = counts.total() > units / 2
    is_dialogue = are_captions or bool(names) or counts.total() > len(counts)
    for name, count in counts.items():
        if is_proper(name):
            is_marked = are_captions and (count > 2 or name.isupper())
            is_name = is_marked or (is_usual and is_dialogue)
        else:  # as people sign in to meetings, or in a script without capitals
            is_short = " " not in name or (name.count(" ") == 1 and not name[0].isupper())
            is_name = (
                is_short and is_usual and is_dialogue and (count > 1 or counts.total() >= units > 1)
            )
        if is_name:
            names.add(name)
    return names


def speaker_named(name: str, recording: str) -> str:
    """A name such as A or Speaker 1 is another person's in each recording."""
    is_local = (len(name) == 1 and name.isascii()) or _NUMBERED.fullmatch(name)
    return f"{recording}-{name}" if is_local else name
