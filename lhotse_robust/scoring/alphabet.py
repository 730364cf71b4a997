"""Spelling a transcript with only the letters that a model can write."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import regex

from lhotse_robust.errors import warn
from lhotse_robust.scoring import english
from lhotse_robust.scoring.languages import language_of
from lhotse_robust.scoring.marks import without_marks

# Punctuation that is read aloud, as other punctuation is not.
_SPOKEN = regex.compile(r"[^\p{P}\s]|[%&@#‰§]")


def spelt_with(
    can_write: Callable[[str], bool], labels: dict[str, str], language: str | None = None
) -> dict[str, str]:
    """Return the labels, by id, in a model's letters. Warn of what is respelt, and what is left out."""
    alphabet = Alphabet(can_write, language_of(" ".join(labels.values()), language))
    spellings = {cut_id: alphabet.spell(label) for cut_id, label in labels.items()}
    left_out = {cut_id: s.unwritable for cut_id, s in spellings.items() if s.unwritable}
    kept = {cut_id: s for cut_id, s in spellings.items() if not s.unwritable}
    if respelt := {old: new for s in kept.values() for old, new in s.changed.items()}:
        examples = ", ".join(f"“{old}” as “{new}”" for old, new in list(respelt.items())[:5])
        warn(f"The model cannot write {len(respelt)} words of the labels, so it learns {examples}.")
    if left_out:
        letters = " ".join(sorted(set().union(*left_out.values()))[:40])
        warn(
            f"{len(left_out)} turns are left out of training, since the model cannot write "
            f"{letters}: {list(left_out)[:5]}. Spell those out in the labels."
        )
    return {cut_id: spelling.text for cut_id, spelling in kept.items()}


class Spelling(NamedTuple):
    text: str
    changed: dict[str, str]  # the words that differ by more than case and punctuation
    unwritable: set[str]


@dataclass(frozen=True)
class Alphabet:
    can_write: Callable[[str], bool]
    language: str | None

    def spell(self, text: str) -> Spelling:
        words, changed, unwritable = [], {}, set()
        for word in without_marks(text.replace("’", "'")).split():
            spelt = word
            if self._lacking(spelt) and self.language == "en":
                spelt = english.spelt_out(spelt)
            spelt = "".join(_bare(c) if self._lacking(c) else c for c in spelt)
            if spelt != word:
                changed[word] = spelt
            unwritable |= self._lacking(spelt)
            words += "".join(map(self._written, spelt.strip("'"))).split()
        return Spelling(" ".join(words), changed, unwritable)

    def _written(self, letter: str) -> str:
        forms = letter, letter.lower(), letter.upper()
        return next((f for f in forms if all(map(self.can_write, f))), "" if letter == "'" else " ")

    def _lacking(self, word: str) -> set[str]:
        return {letter for letter in _SPOKEN.findall(word) if self._written(letter) == " "}


def _bare(letter: str) -> str:
    """Take the accents off a Latin letter. In other scripts, such marks are vowels."""
    parts = unicodedata.normalize("NFKD", letter)
    return regex.sub(r"(?<=\p{Latin})\p{M}+", "", parts) if parts[0].isascii() else letter
