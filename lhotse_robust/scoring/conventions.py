"""Errors that come from how the same words are written, and not from how they were heard."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

import kaldialign
import regex

from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.scoring.scripts import script_of

MIN_SHARE = 0.1  # of the errors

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
    """Return a sentence on each convention that may explain many errors in references and answers."""
    errors = Counter[str]()
    examples: dict[str, list[str]] = {}
    separator = "" if tokenizer.unit == "char" else " "
    for reference, hypothesis in texts:
        bracketed = set(tokenizer(" ".join(_BRACKETED.findall(reference))))
        for said, heard in _differences(*tokenizer.pair(reference, hypothesis)):
            is_bracketed = not said and bracketed.issuperset(heard)
            cause = "brackets" if is_bracketed else _cause("".join(said), "".join(heard))
            errors[cause] += max(len(said), len(heard))
            examples.setdefault(cause, [separator.join(side)[:40] for side in (said, heard)])
    return [
        "{} of the {} errors, such as “{}” against “{}”, {}.".format(
            count, errors.total(), *examples[cause], _CAUSES[cause]
        )
        for cause, count in errors.most_common()
        if cause and count >= MIN_SHARE * errors.total()
    ]


def _differences(said: list[str], heard: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    for is_right, run in groupby(
        kaldialign.align(said, heard, ""), lambda pair: pair[0] == pair[1]
    ):
        if is_right:
            continue
        pairs = list(run)
        whole = [a for a, _ in pairs if a], [b for _, b in pairs if b]
        # Neighbours may be wrong for different reasons.
        if all(map(all, pairs)) and "".join(whole[0]) != "".join(whole[1]):
            yield from (([a], [b]) for a, b in pairs)
        else:
            yield whole


def _cause(said: str, heard: str) -> str:
    if said == heard:
        return "spaces"
    if regex.sub(r"\p{P}", "", said) == regex.sub(r"\p{P}", "", heard):
        return "punctuation"
    if not (said and heard):
        return ""
    if not _unaccented(said).isdisjoint(_unaccented(heard)):
        return "accents"
    if any(map(str.isdecimal, said)) != any(map(str.isdecimal, heard)):
        return "figures"
    if {_chinese_form(said), _chinese_form(heard)} == {(True, False), (False, True)}:
        return "chinese"
    scripts = [set(map(script_of, side)) - {""} for side in (said, heard)]
    return "script" if all(scripts) and scripts[0].isdisjoint(scripts[1]) else ""


def _unaccented(text: str) -> set[str]:
    forms = text, text.translate(_SPELT_OUT)
    return {_ACCENTS.sub("", unicodedata.normalize("NFD", form)) for form in forms}


def _chinese_form(text: str) -> tuple[bool, ...]:
    """Whether the simplified and the traditional character set can each write the text."""
    return tuple(text.encode(name, "ignore").decode(name) == text for name in ("gb2312", "big5"))
