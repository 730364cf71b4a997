"""Pronunciation lexicons in the CMU and Kaldi text formats."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import numbered_lines

Lexicon = dict[str, list[list[str]]]
"""Each word's pronunciations, each a list of phones."""

_COLUMN_TITLES = {"word", "words", "token", "entry", "orthography"}


def read_lexicon(path: PathLike) -> Lexicon:
    """Read lines of `WORD PHONE ...`. A variant repeats the word, bare or as `WORD(2)`."""
    entries = []
    for number, line in numbered_lines(path):
        if line.startswith((";;;", "# ", "##")):
            continue
        fields = [_unquoted(field) for field in re.split(r"[\s;]+", line.split(" # ")[0]) if field]
        if fields:
            entries.append((number, fields[0], fields[1:]))
    phone_counts = Counter(phone for _, _, phones in entries for phone in phones)
    if len(entries) > 1:
        _, word, phones = entries[0]
        if word.lower() in _COLUMN_TITLES and all(
            phone_counts[phone] == 1 and len(phone) > 3 for phone in phones
        ):
            del entries[0]
    require(entries, f"The lexicon {path} has no entries. Give lines of 'WORD PHONE PHONE'.")
    lexicon: Lexicon = {}
    for number, word, phones in entries:
        where = f"{path}, line {number}"
        require(phones, f"{where}: {word!r} has no phones. Give 'WORD PHONE PHONE', or remove it.")
        require(
            not re.fullmatch(r"\d*[.,]\d+", phones[0]),
            f"{where}: {phones[0]} looks like a probability. Remove that column.",
        )
        require(
            "," not in word.strip(",") and not any("," in phone for phone in phones),
            f"{where}: commas do not separate a lexicon's fields. Use spaces, tabs or semicolons.",
        )
        require(
            not any(len(p) > 5 and p.isalpha() and phone_counts[p] == 1 for p in phones)
            or number != entries[0][0],
            f"{where}: this looks like a title, not a pronunciation. Begin it with '# '.",
        )
        variants = lexicon.setdefault(re.sub(r"(?<=.)\(\d+\)$", "", word), [])
        if phones not in variants:
            variants.append(phones)
    return lexicon


def as_lexicon(source: PathLike | Mapping[str, Any]) -> Lexicon:
    """Return a lexicon from a file or a mapping.

    A mapping gives each word its phones as "P H" or ["P", "H"], or a list of such variants.
    """
    if not isinstance(source, Mapping):
        return read_lexicon(source)
    lexicon = {}
    for word, entry in source.items():
        if isinstance(entry, str) or all(isinstance(p, str) and " " not in p for p in entry):
            entry = [entry]
        lexicon[word] = [v.split() if isinstance(v, str) else list(v) for v in entry]
        require(all(lexicon[word]), f"{word!r} has no phones in the lexicon. Add them.")
    return lexicon


class Speller:
    """Find a word's spelling in a vocabulary, ignoring letter case if that is unambiguous."""

    def __init__(self, vocabulary: Iterable[str]) -> None:
        self._spellings: dict[str, list[str]] = {}
        for word in sorted(set(vocabulary)):
            self._spellings.setdefault(word.lower(), []).append(word)

    def __call__(self, word: str) -> str | None:
        matches = self._spellings.get(word.lower(), [])
        if word in matches:
            return word
        require(
            len(matches) < 2,
            f"{word!r} could be any of {matches}, which differ only in letter case. "
            "Spell it as one of them.",
        )
        return matches[0] if matches else None


def _unquoted(field: str) -> str:
    return field.strip('"') or field
