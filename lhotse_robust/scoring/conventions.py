"""Errors that come from how the same words are written, and not from how they were recognised."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

import regex

from lhotse_robust.scoring.counts import align
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.scoring.scripts import script_of

MIN_SHARE = 0.1  # of the errors

Tokens = list[str]
_CAUSES = {
    "punctuation": "differ only in punctuation. Score with --normalization auto",
    "spaces": "differ only in where the spaces are, as compounds do. --unit char ignores that",
    "accents": "differ only in accents or other diacritics. Write them alike on both sides",
    "figures": "are numbers in digits on one side, and in words on the other. Write them alike",
    "chinese": "have traditional Chinese on one side, and simplified on the other. Convert one side",
    "script": "are in another script on each side. Check --language, or convert one side",
    "brackets": "are words that the transcripts have in brackets, which mark sounds. If they are "
    "spoken, remove the brackets",
}
_ACCENTS = regex.compile(r"(?<=[\p{Latin}\p{Greek}\p{Cyrillic}\p{Arabic}\p{Hebrew}])\p{Mn}+|\u093c")
_BRACKETED = re.compile(r"[(\[{<（【]([^])}>）】(\[{<]*)")
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "œ": "oe", "æ": "ae", "ø": "oe"})


def notes_on_conventions(tokenizer: Tokenizer, texts: Iterable[tuple[str, str]]) -> list[str]:
    """Return a sentence on each convention that may explain many errors in references and hypotheses."""
    errors = Counter[str]()
    examples: dict[str, list[str]] = {}
    separator = "" if tokenizer.unit == "char" else " "
    for pair in texts:
        bracketed = set(tokenizer(" ".join(_BRACKETED.findall(pair[0]))))
        for sides in _differences(*tokenizer.pair(*pair)):
            reference, hypothesis = sides
            is_bracketed = not reference and bracketed.issuperset(hypothesis)
            cause = "brackets" if is_bracketed else _cause(*map("".join, sides))
            errors[cause] += max(map(len, sides))
            examples.setdefault(cause, [separator.join(side)[:40] for side in sides])
    return [
        "{} of the {} errors, such as “{}” against “{}”, {}.".format(
            count, errors.total(), *examples[cause], _CAUSES[cause]
        )
        for cause, count in errors.most_common()
        if cause and count >= MIN_SHARE * errors.total()
    ]


def _differences(reference: Tokens, hypothesis: Tokens) -> Iterator[tuple[Tokens, Tokens]]:
    aligned = align(reference, hypothesis)
    for is_right, run in groupby(aligned, lambda pair: pair[0] == pair[1]):
        if is_right:
            continue
        pairs = list(run)
        whole = [a for a, _ in pairs if a], [b for _, b in pairs if b]
        # Neighbours may be wrong for different reasons.
        if all(map(all, pairs)) and "".join(whole[0]) != "".join(whole[1]):
            yield from (([a], [b]) for a, b in pairs)
        else:
            yield whole


def _cause(reference: str, hypothesis: str) -> str:
    if reference == hypothesis:
        return "spaces"
    if regex.sub(r"\p{P}", "", reference) == regex.sub(r"\p{P}", "", hypothesis):
        return "punctuation"
    if not (reference and hypothesis):
        return ""
    if not _unaccented(reference).isdisjoint(_unaccented(hypothesis)):
        return "accents"
    if any(map(str.isdecimal, reference)) != any(map(str.isdecimal, hypothesis)):
        return "figures"
    if {_chinese_form(reference), _chinese_form(hypothesis)} == {(True, False), (False, True)}:
        return "chinese"
    scripts = [set(map(script_of, side)) - {""} for side in (reference, hypothesis)]
    return "script" if all(scripts) and scripts[0].isdisjoint(scripts[1]) else ""


def _unaccented(text: str) -> set[str]:
    forms = text, text.translate(_SPELT_OUT)
    return {_ACCENTS.sub("", unicodedata.normalize("NFD", form)) for form in forms}


def _chinese_form(text: str) -> tuple[bool, ...]:
    """Whether the simplified and the traditional character set can each write the text."""
    return tuple(text.encode(name, "ignore").decode(name) == text for name in ("gb2312", "big5"))
