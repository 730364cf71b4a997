"""Bringing transcripts and a model's output to one form, so that only real errors count."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import regex

from lhotse_robust.errors import require_choice
from lhotse_robust.files.text import split_words
from lhotse_robust.scoring import english, scripts
from lhotse_robust.scoring.languages import language_of

NORMALIZATIONS = ("auto", "english", "whisper", "digits", "basic", "none")
UNIT_NAMES = {"word": "words", "char": "characters", "mixed": "words and characters"}
UNITS = ("auto", *UNIT_NAMES)
NOT_SCORED = "ignore_time_segment_in_scoring"  # NIST's mark

# Round brackets also hold asides, which are spoken. Those of one or two words name sounds.
_MARKS = regex.compile(
    r"\[[^][]*]|<[^<>]*>|\{[^{}]*}|【[^【】]*】|\+\+\w+\+\+|%hesitation|" + NOT_SCORED
    + rf"|^\s*\([^()]*\)\W*$|(?<!\()\((?!(?:{scripts.UNSPACED_CHARACTER.pattern}){{5}})"
    + r" ?[^\s()]{1,20}(?: [^\s()]+)? ?\)"
)  # fmt: skip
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
        text = " ".join(_MARKS.sub(" ", text) for text in texts)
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
        return reference_tokens, hypothesis_tokens


def rate_name(units: str) -> str:
    return f"{'mixed' if units == UNIT_NAMES['mixed'] else units.removesuffix('s')} error rate"


@lru_cache(2**16)  # most texts recur, and normalising is slow
def _normalised(tokenizer: Tokenizer, text: str) -> str:
    text = re.sub(r"[\d,]{1000}", r"\g<0> ", text)  # a model's loop, too long for Python's int
    if tokenizer.normalization == "whisper":
        return english.whisper_normalizer()(text)
    text = scripts.fold_case(text, tokenizer.language)
    if tokenizer.drops_tonos:
        text = scripts.without_tonos(text)
    if tokenizer.normalization == "none":
        return text
    text = _MARKS.sub(" ", unicodedata.normalize("NFKC", re.sub("[’‘ʼʻ´`]", "'", text)).casefold())
    text = scripts.without_optional_marks(re.sub(r"[][()<>]", " ", text), tokenizer.language)
    if tokenizer.normalization == "basic":
        return regex.sub(r"[\p{P}\p{S}\s]+", " ", text)
    as_english = {"english": english.with_numbers_as_written, "digits": english.digit_by_digit}
    # Whisper's rules would take the vowels out of another script's words.
    pieces = _OTHER_SCRIPTS.split(text)
    pieces[::2] = map(as_english[tokenizer.normalization], pieces[::2])
    return " ".join(pieces)
