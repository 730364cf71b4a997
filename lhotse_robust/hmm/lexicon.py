"""Pronunciation lexicons in the CMU and Kaldi text formats."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from lhotse_robust.errors import require, warn
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import numbered_lines, split_words

Lexicon = dict[str, list[list[str]]]
"""Each word's pronunciations, each a list of phones."""

_COLUMN_TITLES = {"word", "words", "token", "entry", "orthography"}
_NUMBER = re.compile(r"(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


Entry = tuple[int, str, list[str]]  # a line's number, word and phones


def read_lexicon(path: PathLike) -> Lexicon:
    """Read lines of `WORD PHONE ...`. A variant repeats the word, bare or as `WORD(2)`."""
    entries = _without_probabilities(_without_titles(_entries(path), path), path)
    require(entries, f"The lexicon {path} has no entries. Give lines of 'WORD PHONE PHONE'.")
    is_csv = all(re.search(r"\S,", word) for _, word, _ in entries)
    lexicon: Lexicon = {}
    for number, word, phones in entries:
        where = f"{path}, line {number}"
        require(
            not is_csv and not any("," in phone for phone in phones),
            f"{where}: commas do not separate a lexicon's fields. Use spaces, tabs or semicolons.",
        )
        require(phones, f"{where}: {word!r} has no phones. Give 'WORD PHONE PHONE', or remove it.")
        require(
            not re.fullmatch(r"\d*\.\d+", phones[0]),
            f"{where}: {phones[0]} looks like a probability. Give one on every line, or on none.",
        )
        variants = lexicon.setdefault(re.sub(r"(?<=.)\(\d+\)$", "", word), [])
        if phones not in variants:
            variants.append(phones)
    return lexicon


def _entries(path: PathLike) -> list[Entry]:
    lines = {
        number: line.split(" # ")[0]
        for number, line in numbered_lines(path)
        if not line.startswith((";;;", "# ", "##")) and line.strip(";")
    }
    # A semicolon may belong to a word, unless it is on most lines or a phone follows it.
    is_table = sum(";" in line for line in lines.values()) > len(lines) / 2
    phones = {phone for line in lines.values() for phone in split_words(line)[1:]}
    entries = []
    for number, line in lines.items():
        first, *rest = split_words(line) or [""]
        after_semicolon = re.sub(r"&\w+;", "", first).partition(";")[2]
        hides_phone = after_semicolon in phones and not first.startswith(";")
        is_separated = is_table or hides_phone or not rest
        if fields := split_words(line.replace(";", " ") if is_separated else line):
            word = re.sub(r'^"(.+)"$', r"\1", fields[0])
            entries.append((number, word, [phone.strip('"') or phone for phone in fields[1:]]))
    return entries


def _without_titles(entries: list[Entry], path: PathLike) -> list[Entry]:
    """Drop a row of column titles, and refuse a line of prose. Their "phones" occur only once."""
    if len(entries) < 2:
        return entries
    counts = Counter(phone for _, _, phones in entries for phone in phones)
    number, word, phones = entries[0]
    if word.lower() in _COLUMN_TITLES and all(counts[p] == 1 and len(p) > 3 for p in phones):
        return entries[1:]
    require(
        not word[0].isalpha()
        or not any(len(p) > 5 and p.isalpha() and counts[p] == 1 for p in phones),
        f"{path}, line {number}: this looks like a title, not a pronunciation. Begin it with '# '.",
    )
    return entries


def _without_probabilities(entries: list[Entry], path: PathLike) -> list[Entry]:
    """Kaldi's lexiconp.txt has one number before the phones, and lexiconp_silprob.txt has four."""
    for count in (4, 1):
        if entries and all(
            len(phones) > count
            and all(map(_NUMBER.fullmatch, phones[:count]))
            and float(phones[0].replace(",", ".")) <= 1
            for _, _, phones in entries
        ):
            warn(f"The probabilities in {path} are not used.")
            return [(number, word, phones[count:]) for number, word, phones in entries]
    return entries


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
        lexicon[word] = [split_words(v) if isinstance(v, str) else list(v) for v in entry]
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
