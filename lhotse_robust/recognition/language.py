"""A recogniser's lexicon and grammar, from what the user passed."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lhotse.cut import Cut

from lhotse_robust.errors import require, require_choice, warn
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.hmm import grammar
from lhotse_robust.hmm.arpa import read_arpa
from lhotse_robust.hmm.lexicon import Lexicon, Speller, as_lexicon
from lhotse_robust.hmm.model import SILENCE_NAME
from lhotse_robust.recognition.transcripts import known_words_of, words_of

FIXED_GRAMMARS = {"loop": grammar.word_loop, "isolated": grammar.isolated_word}
ESTIMATED_GRAMMARS = {
    "unigram": grammar.unigram,
    "bigram": grammar.bigram,
    "word-pair": grammar.word_pair,
}
GRAMMARS = (*FIXED_GRAMMARS, *ESTIMATED_GRAMMARS)
_NOT_WORDS = {grammar.START, grammar.END, SILENCE_NAME, "<eps>", "!sil"}


def make_lexicon(
    source: PathLike | Mapping[str, Any] | None, cuts: list[Cut]
) -> tuple[Lexicon, list[list[str]]]:
    """Return the lexicon in the transcripts' letter case, and each cut's words in that spelling."""
    spoken = dict.fromkeys(word for cut in cuts for word in words_of(cut))
    require(spoken, "All the transcripts are empty. Check the manifest.")
    if source is None:
        first_spellings = {word.lower(): word for word in reversed(spoken)}
        lexicon = {word: [[word]] for word in sorted(first_spellings.values())}
    else:
        lexicon = _in_case_of(list(spoken), as_lexicon(source))
    spell = Speller(lexicon)
    sentences = [known_words_of(cut, spell) for cut in cuts]
    counts = Counter(word for words in sentences for word in words)
    # Most frequent first: that one wins where a grammar cannot tell homophones apart.
    lexicon = dict(sorted(lexicon.items(), key=lambda entry: -counts[entry[0]]))
    return _trainable(lexicon, set(counts)), sentences


def make_grammar(source: PathLike, lexicon: Lexicon, sentences: list[list[str]]) -> grammar.Grammar:
    """Return the grammar with this name, or the one in the ARPA file at this path."""
    words = sorted(lexicon)
    if source in FIXED_GRAMMARS:
        return FIXED_GRAMMARS[str(source)](words)
    if source in ESTIMATED_GRAMMARS:
        require(sentences, f"A {source} grammar is estimated from transcripts. Pass some cuts.")
        return ESTIMATED_GRAMMARS[str(source)](words, sentences)
    if not Path(source).exists():
        require_choice(source, GRAMMARS, "grammar or ARPA file")
    return read_arpa(source, words)


def units_of(lexicon: Lexicon) -> list[str]:
    return sorted({phone for variants in lexicon.values() for v in variants for phone in v})


def _in_case_of(spoken: list[str], lexicon: Lexicon) -> Lexicon:
    """Return the lexicon in lower or upper case, if all the spoken words are in that case."""
    for recase in (str.lower, str.upper):
        if all(word == recase(word) for word in spoken):
            recased: Lexicon = {}
            for word, variants in lexicon.items():
                known = recased.setdefault(recase(word), [])
                known += [variant for variant in variants if variant not in known]
            return recased
    return lexicon


def _trainable(lexicon: Lexicon, spoken: set[str]) -> Lexicon:
    """Drop markers such as <s>, and pronunciations with a phone that no training word has."""
    trained_phones = set(units_of({word: lexicon[word] for word in spoken}))
    kept = {
        word: [variant for variant in variants if trained_phones.issuperset(variant)]
        for word, variants in lexicon.items()
        if word in spoken or word.lower() not in _NOT_WORDS
    }
    if lost := [word for word, variants in kept.items() if not variants]:
        warn(
            f"{len(lost)} words have phones that no transcript has, and cannot be recognised: "
            + ", ".join(lost[:8])
        )
    return {word: variants for word, variants in kept.items() if variants}
