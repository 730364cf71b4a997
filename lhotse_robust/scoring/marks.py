"""What corpora write among the words: sounds, ids, alternatives, and marks on spoken words."""

import re
from difflib import SequenceMatcher

import regex

from lhotse_robust.scoring.json_text import JSON_KEY
from lhotse_robust.scoring.scripts import UNSPACED_CHARACTER

NOT_SCORED = "ignore_time_segment_in_scoring"  # NIST's mark
FINAL_ID = r"\((?=[^\s()]*\d)(?=[^\s()]*[-_])(?=[^\s()]*[A-Za-z])[^\s()]+\)\s*$"

# Round brackets also hold asides, which are spoken. Those of one or two words name sounds.
_MARKS = regex.compile(
    rf"\[(?![^][]*{JSON_KEY})[^][]*]|\{{(?!\s*{JSON_KEY})[^{{}}]*}}|【[^【】]*】"
    r"|<[^\s<>]*>|</?\p{L}[^<>]*(?<! )>|< \p{L}{2,20} >"  # but not "x < 3 and y > 4"
    rf"|\+\+\w+\+\+|&=\w+|%hesitation|{NOT_SCORED}|{FINAL_ID}"
    rf"|^\s*\([^()]*\)\W*$|(?<!\()\((?!(?:{UNSPACED_CHARACTER.pattern}){{5}})"
    r" ?[^\s()]{1,20}(?: [^\s()]+)? ?\)"
    r"|(?<=[a-z'])_\d(?![\w.]\w|\w)"  # the number of a pronunciation
)
_LAUGHED = re.compile(r"\[laughter-((?:[^][\s]|\[[^][\s]*])+)]")
_MISPRONOUNCED = re.compile(r"\[([a-z'-]{1,30})/([a-z'-]{1,30})]")
_OPTIONAL = re.compile(r"(?<!\S)\(([^\W\d][^\s()]{0,19})\)")


def without_marks(text: str) -> str:
    """Return text in small letters without its marks. Switchboard's hold words, which stay."""

    def intended(pair: re.Match[str]) -> str:
        return pair[2] if SequenceMatcher(None, pair[1], pair[2]).ratio() >= 0.5 else pair[0]

    return _MARKS.sub(" ", _MISPRONOUNCED.sub(intended, _LAUGHED.sub(r"\1", text)))


def with_optional_words(text: str) -> str:
    """Take off the round brackets in which sclite has the words that a model may leave out."""
    return _OPTIONAL.sub(r"\1", text)


def first_alternatives(text: str) -> str:
    """Of each of sclite's `{ a / b / @ }`, at any depth, keep the first. The @ stands for nothing."""
    pieces: list[str] = []
    groups: list[list[int]] = []  # for each open brace, its place and those of its slashes
    for piece in re.split(r"([{/}])", text):
        if piece == "{":
            groups.append([])
        if groups and piece in ("{", "/"):
            groups[-1].append(len(pieces))
        if piece == "}" and groups and len(places := groups.pop()) > 1:
            pieces[places[0]], pieces[places[1] :] = " ", [" "]
        else:
            pieces.append(re.sub(r"(?<!\S)@(?!\S)", "", piece) if groups else piece)
    return " ".join("".join(pieces).split()) if "/" in text and "{" in text else text
