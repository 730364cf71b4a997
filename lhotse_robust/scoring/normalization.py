"""Bringing transcripts and a model's output to one form, so that only real errors count."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

from lhotse_robust.errors import require_choice
from lhotse_robust.files.text import split_words

NORMALIZATIONS = ("auto", "english", "basic", "none")
UNITS = ("auto", "word", "char")
MIN_ENGLISH_SHARE = 0.08

_UNSPACED_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")
# Frequent in English, and rare in other languages.
_ENGLISH = re.compile(
    r"the|and|of|you|your|that|with|this|it|they|have|she|his|what|not|please|yes"
    r"|i|to|my|is|we|be|are|can|how|want|hello|thank|thanks"
    r"|zero|one|two|three|four|five|seven|eight|nine"
)


@dataclass(frozen=True)
class Tokenizer:
    """Splits text into the tokens that are scored: words, or characters without spaces."""

    normalization: str
    unit: str

    @staticmethod
    def suiting(
        texts: Iterable[str], normalization: str = "auto", unit: str = "auto"
    ) -> "Tokenizer":
        """Settle each "auto" by the language and script of the reference texts."""
        require_choice(normalization, NORMALIZATIONS, "normalization")
        require_choice(unit, UNITS, "unit")
        text = " ".join(texts).lower()
        if normalization == "auto":
            words = re.findall(r"\w+", text)
            english = sum(bool(_ENGLISH.fullmatch(word)) for word in words)
            foreign = sum(not word.isascii() for word in words)
            is_english = english - foreign > MIN_ENGLISH_SHARE * len(words)
            normalization = "english" if is_english else "basic"
        if unit == "auto":
            unspaced = sum(map(_is_unspaced, text))
            spaced_words = sum(not any(map(_is_unspaced, word)) for word in text.split())
            unit = "char" if unspaced > spaced_words else "word"
        return Tokenizer(normalization, unit)

    def __call__(self, text: str) -> list[str]:
        text = unicodedata.normalize("NFC", text).lower()
        if self.normalization != "none":
            text = _normalizer(self.normalization)(text.replace("’", "'"))
        if self.normalization == "english":
            # "five five" has become "55". Digit by digit, it equals "5 5" and counts as two.
            text = re.sub(r"\bone\b", "1", text)
            text = re.sub(r"\d+", lambda run: " ".join(re.findall(r"0{3,}|\d", run[0])), text)
        return split_words(text) if self.unit == "word" else list("".join(text.split()))


@cache
def _normalizer(name: str) -> Callable[[str], str]:
    from whisper_normalizer import basic, english

    if name == "english":
        return english.EnglishTextNormalizer()
    return basic.BasicTextNormalizer(preserve_marks=True)  # many scripts write vowels as marks


@cache
def _is_unspaced(character: str) -> bool:
    return unicodedata.name(character, "").startswith(_UNSPACED_SCRIPTS)
