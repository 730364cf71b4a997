"""Bringing transcripts and a model's output to one form, so that only real errors count."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import regex

from lhotse_robust.errors import RobustError, require_choice
from lhotse_robust.files.text import split_words
from lhotse_robust.scoring import english, scripts
from lhotse_robust.scoring.counts import ErrorCounts, align
from lhotse_robust.scoring.json_text import texts_in_json
from lhotse_robust.scoring.languages import language_of
from lhotse_robust.scoring.marks import with_optional_words, without_marks

NORMALIZATIONS = ("auto", "english", "whisper", "digits", "basic", "none")
UNIT_NAMES = {"word": "words", "char": "characters", "mixed": "words and characters"}
UNITS = ("auto", *UNIT_NAMES)
_OTHER_SCRIPTS = regex.compile(r"((?:(?!\p{Latin})\p{L}\p{M}*)+)")


@dataclass(frozen=True)
class Tokenizer:
    """Splits text into the tokens that are scored: words, characters, or each in its own script."""

    normalization: str
    unit: str
    language: str | None = None
    drops_tonos: bool = False

    @staticmethod
    def suiting(
        texts: Iterable[str],
        normalization: str = "auto",
        unit: str = "auto",
        language: str | None = None,
    ) -> "Tokenizer":
        """Settle each "auto", and any missing language, by the reference texts."""
        require_choice(normalization, NORMALIZATIONS, "normalization")
        require_choice(unit, UNITS, "unit")
        text = " ".join(map(without_marks, texts))
        language = language_of(text, language)
        if normalization == "auto":
            normalization = "english" if language == "en" else "basic"
        if unit == "auto":
            rest, unspaced = scripts.UNSPACED_CHARACTER.subn("", text)
            unit = "word" if not unspaced else "mixed" if any(map(str.isalpha, rest)) else "char"
        return Tokenizer(normalization, unit, language, scripts.is_in_greek_capitals(text))

    @property
    def standard(self) -> "Tokenizer | None":
        """How published English figures are scored, if this is another way to score English."""
        is_english = self.normalization in ("english", "digits") and self.unit == "word"
        return Tokenizer("whisper", "word") if is_english else None

    def __call__(self, text: str) -> list[str]:
        text = _normalised(self, text)
        if self.unit == "mixed":
            text = scripts.UNSPACED_CHARACTER.sub(r" \g<0> ", text)
        return list("".join(text.split())) if self.unit == "char" else split_words(text)

    def pair(self, reference: str, hypothesis: str) -> tuple[list[str], list[str]]:
        """Return the tokens to compare. The reference's never depend on the hypothesis."""
        reference_tokens, hypothesis_tokens = self(reference), self(hypothesis)
        if self.normalization == "whisper" and not reference_tokens:
            return [], []  # leaderboards leave such an utterance out
        if self.normalization == "english" and self.unit != "char":
            hypothesis_tokens = english.with_numbers_as_in(reference_tokens, hypothesis_tokens)
        fuller = with_optional_words(reference)
        if fuller != reference and self.normalization not in ("whisper", "none"):
            hypothesis_tokens = _without_optional(reference_tokens, self(fuller), hypothesis_tokens)
        return reference_tokens, hypothesis_tokens


def rate_name(units: str) -> str:
    return f"{'mixed' if units == UNIT_NAMES['mixed'] else units.removesuffix('s')} error rate"


def _without_optional(reference: list[str], fuller: list[str], hypothesis: list[str]) -> list[str]:
    """Drop the hypothesis's tokens that match what only the fuller reference has."""
    is_optional = (not token for full, token in align(fuller, reference) if full)
    pairs = align(fuller, hypothesis)
    kept = [token for full, token in pairs if not (full and next(is_optional) and token == full)]
    forms = hypothesis, list(filter(None, kept))
    return forms[ErrorCounts.of((reference, form) for form in forms).errors.argmin()]


def _without_json(text: str) -> str:
    """Its brackets must not make all of it one mark. What cannot be read counts as words."""
    try:
        pieces = texts_in_json(text)
    except RobustError:
        return re.sub(r"[][{}]", " ", text)
    return text if pieces is None else " ".join(piece for _, piece in pieces)


@lru_cache(2**16)  # most texts recur, and normalising is slow
def _normalised(tokenizer: Tokenizer, text: str) -> str:
    # A model's loop may be too long for Python's int.
    text = re.sub(r"[\d,]{1000}", r"\g<0> ", _without_json(text))
    if tokenizer.normalization == "whisper":
        return english.whisper_normalizer()(text)
    text = scripts.fold_case(text, tokenizer.language)
    if tokenizer.drops_tonos:
        text = scripts.without_tonos(text)
    if tokenizer.normalization == "none":
        return text
    text = without_marks(unicodedata.normalize("NFKC", re.sub("[’‘ʼʻ´`]", "'", text)).casefold())
    text = scripts.without_optional_marks(re.sub(r"[][()<>]", " ", text), tokenizer.language)
    if tokenizer.normalization == "basic":
        return regex.sub(r"[\p{P}\p{S}\s]+", " ", text)
    as_english = {"english": english.with_numbers_as_written, "digits": english.digit_by_digit}
    # Whisper's rules would take the vowels out of another script's words.
    pieces = _OTHER_SCRIPTS.split(text)
    pieces[::2] = map(as_english[tokenizer.normalization], pieces[::2])
    return " ".join(pieces)
