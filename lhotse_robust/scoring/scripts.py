"""What differs between writing systems: letter case, optional marks and spaces."""

import re
import unicodedata
from functools import cache

import regex

_UNSPACED = (
    r"\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}"
)
UNSPACED_CHARACTER = regex.compile(rf"(?=[\p{{L}}\p{{M}}\p{{N}}])[{_UNSPACED}]")
# Hebrew points, Arabic vowels and stretching, Cyrillic stress, and what is invisible.
_OPTIONAL = regex.compile(
    r"(?=\p{Mn})[\u0591-\u05c7]|[\u064b-\u0652\u0670\u0640]|(?<=\p{Cyrillic})\u0301"
    r"|[\p{Cf}\p{Variation_Selector}]"
)
_VARIANTS = str.maketrans("\u200bيك", " یک")  # Arabic keyboards type these for the Persian letters
# Malayalam's final consonants have an older encoding, and NFKC splits a Thai and a Lao vowel.
_LETTERS = {f"{old}\u0d4d\u200d": new for old, new in zip("ണനരലളക", "ൺൻർൽൾൿ")}
_LETTERS |= {unicodedata.normalize("NFKC", vowel): vowel for vowel in "\u0e33\u0eb3"}
_SPELT_APART = re.compile("|".join(_LETTERS))
_TURKIC = ("tr", "az")
_TONOS = regex.compile(r"(?<=\p{Greek}\u0308?)\u0301")


def fold_case(text: str, language: str | None) -> str:
    """Make capitals and small letters equal: STRASSE and Straße, or in Turkish IŞIK and ışık."""
    text = unicodedata.normalize("NFC", text).replace("İ", "i").replace("i\u0307", "i")
    folded = (text.replace("I", "ı") if language in _TURKIC else text).casefold()
    return unicodedata.normalize("NFC", folded)


def without_optional_marks(text: str, language: str | None) -> str:
    """Drop what a language's writers put in or leave out at will, in text whose case is folded."""
    text = _SPELT_APART.sub(lambda found: _LETTERS[found[0]], text).translate(_VARIANTS)
    text = re.sub(r"\d", lambda digit: str(int(digit[0])), _OPTIONAL.sub("", text))
    return text.replace("ё", "е") if language == "ru" else text


def without_tonos(text: str) -> str:
    return unicodedata.normalize("NFC", _TONOS.sub("", unicodedata.normalize("NFD", text)))


def is_in_greek_capitals(text: str) -> bool:
    """Greek capitals are written without their accents."""
    return text.isupper() and bool(re.search("[Α-Ω]{2}", text))


@cache
def script_of(character: str) -> str:
    return unicodedata.name(character, "").partition(" ")[0] if character.isalpha() else ""
