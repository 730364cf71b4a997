"""Telling, from the references, the few languages that have scoring rules of their own."""

import re
import unicodedata

from lhotse_robust.errors import require
from lhotse_robust.scoring.scripts import UNSPACED_CHARACTER

MIN_SHARE = 0.05  # of the words, for a language's signs to count
MIN_WORDS_TO_DETECT = 200

# Frequent in English and rare in other languages, and the other way round.
_ENGLISH = re.compile(
    r"the|and|of|you|your|that|with|this|it|they|have|she|his|what|not|please|yes"
    r"|how|want|hello|thank|thanks"
    r"|zero|one|two|three|four|five|seven|eight|nine"
)
_MOSTLY_ENGLISH = re.compile("i|to|my|is|we|be|are|can")
_OTHER = re.compile(
    r"le|les|la|de|des|du|un|une|est|et|je|pas|oui|el|los|las|que|una|por|con|para|il|che|di|uma"
    r"|der|die|das|und|ist|ich|nicht|ein|eine|het|een|ik|niet|zijn|och|jag|og|jeg|ikke|ja|nie|jest"
    r"|er|sie|wir|zu|mit|auf|nach|noch|auch|bitte|danke|uhr|im|es|en|om|av|jak|tak|czy"
    r"|yang|dan|saya|tidak|ini|itu|ang|ng|mga|na|ya|wa|kwa|za|bir|ve|bu"
)
_LONG_CODES = {"eng": "en", "tur": "tr", "aze": "az", "rus": "ru"}


def language_of(text: str, given: str | None) -> str | None:
    """Return the plain code of the given language, or else "en", "tr", "ru" or None for any other."""
    if given is not None:
        code = re.fullmatch(r"([a-z]{2,3})([-_]\w+)*", given.lower())
        require(code, f"--language {given} is no language's code. Give one such as en or pt-BR.")
        return code and _LONG_CODES.get(code[1], code[1])
    spaced = UNSPACED_CHARACTER.sub(" ", unicodedata.normalize("NFC", text))
    words = re.findall(r"[^\W\d]+", spaced)
    unspaced = len(UNSPACED_CHARACTER.findall(text))
    least = MIN_SHARE * len(words)
    english = sum(bool(_ENGLISH.fullmatch(word.lower())) for word in words)
    if len(words) < MIN_WORDS_TO_DETECT:
        english += sum(bool(_MOSTLY_ENGLISH.fullmatch(word.lower())) for word in words)
    other = sum(not word.isascii() or bool(_OTHER.fullmatch(word.lower())) for word in words)
    if unspaced > len(words):
        return None
    if english - other > least or (other <= least and _may_be_english(words)):
        return "en"
    if sum(bool(re.search("[ıİğĞ]", word)) for word in words) > least:
        return "tr"
    # Belarusian, which has these letters, must write its ё.
    return "ru" if re.search("[а-яА-Я]", text) and not re.search("[ўЎіІ]", text) else None


def _may_be_english(words: list[str]) -> bool:
    """No detector is sure of a few commands, and they are more often English than not."""
    if len(words) < MIN_WORDS_TO_DETECT:
        return True
    import chardet  # slow to import

    return chardet.detect(" ".join(words[:5000]).lower().encode())["language"] == "en"
