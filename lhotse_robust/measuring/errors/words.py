"""The words that a system confuses, drops and adds, and how many keywords it finds."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import scipy

from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import numbered_lines
from lhotse_robust.measuring.results import Confusion, Keyword
from lhotse_robust.scoring.normalization import Tokenizer

MAX_LISTED = 15  # of each kind
# To stand out, an error must recur in so many utterances, and be such a share of all errors.
MIN_UTTERANCES, MIN_SHARE, MIN_SHARE_OF_INSERTION = 3, 0.03, 0.2
SIGNIFICANCE = 0.01

Alignment = list[tuple[str, str]]
Keywords = PathLike | Iterable[str]


def confusions_in(alignments: list[Alignment]) -> list[Confusion]:
    """Return the commonest substitutions, deletions and insertions, the commonest first."""
    pairs = Counter(pair for alignment in alignments for pair in alignment)
    spread = Counter(pair for alignment in alignments for pair in set(alignment))
    spoken = Counter(word for alignment in alignments for word, _ in alignment if word)
    errors = Counter({pair: count for pair, count in pairs.items() if pair[0] != pair[1]})
    total, missed = errors.total(), sum(count for pair, count in errors.items() if pair[0])

    def stands_out(word: str, count: int) -> bool:
        """This one error must befall the word more often than all errors befall the other words."""
        if not word:
            return count >= MIN_SHARE_OF_INSERTION * total
        others = spoken.total() - spoken[word]
        usual = (missed - (spoken[word] - pairs[word, word]) + 1) / (others + 2)
        chance = scipy.stats.binom.sf(count - 1, spoken[word], usual)
        return count >= MIN_SHARE * total and chance * len(spoken) < SIGNIFICANCE  # Bonferroni

    by_kind: dict[tuple[bool, bool], list[Confusion]] = defaultdict(list)
    for (word, other), count in sorted(errors.items(), key=lambda item: (-item[1], item[0])):
        if len(listed := by_kind[bool(word), bool(other)]) < MAX_LISTED:
            is_marked = spread[word, other] >= MIN_UTTERANCES and bool(stands_out(word, count))
            listed.append(Confusion(word, other, count, spoken[word], is_marked))
    return sorted((c for some in by_kind.values() for c in some), key=lambda c: -c.count)


def read_keywords(given: Keywords) -> list[str]:
    """Return words or phrases, which commas, semicolons, tabs or a file's lines part."""
    keywords = []
    for item in [given] if isinstance(given, str | os.PathLike) else given:
        lines = [str(item)]
        is_file = os.path.isfile(item)  # noqa: PTH113 (Path's fails on a long list of words)
        if is_file or isinstance(item, os.PathLike) or re.search(r"\.(txt|csv)$", item):
            require(
                Path(item).is_file(), f"The file of keywords {item} is missing. Check the path."
            )
            lines = [line for _, line in numbered_lines(item) if not line.startswith("#")]
        parts = (
            part.strip().strip('"') for x in lines for part in re.split(r"[;\t]|,(?!\d{3})", x)
        )
        found = list(filter(None, parts))
        require(found, f"{str(item)!r} holds no keywords. Write them as refund,credit card.")
        keywords += found
    return list(dict.fromkeys(keywords))


def recall_of(
    keywords: list[str], pairs: list[tuple[list[str], list[str]]], tokenizer: Tokenizer
) -> list[Keyword]:
    """A keyword is found as often as a hypothesis has it, up to as often as its reference does."""
    results = []
    for keyword in keywords:
        spoken = found = extra = 0
        phrase = tokenizer(keyword)
        for pair in pairs:
            expected, given = (_occurrences(phrase, side) for side in pair)
            spoken, found = spoken + expected, found + min(expected, given)
            extra += max(given - expected, 0)
        results.append(
            Keyword(keyword, spoken, found, extra, 100 * found / spoken if spoken else None)
        )
    return sorted(results, key=lambda k: (k.recall is None, k.recall or 0, -k.spoken))


def _occurrences(phrase: list[str], tokens: list[str]) -> int:
    starts = (place for place, token in enumerate(tokens) if [token] == phrase[:1])
    return sum(tokens[start : start + len(phrase)] == phrase for start in starts)
