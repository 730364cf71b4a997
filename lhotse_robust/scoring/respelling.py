"""Writing a label's words in a model's own style: its capitals, punctuation and figures."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby, pairwise, product

import regex

from lhotse_robust.scoring import english
from lhotse_robust.scoring.marks import without_marks
from lhotse_robust.scoring.scripts import UNSPACED_CHARACTER

MAX_RUN = 6  # words that may stand for one, as "c m u" does for "CMU"
_UNSPACED = f"(?:{UNSPACED_CHARACTER.pattern})"
_WORD = regex.compile(rf"\s*(?:{_UNSPACED}\p{{P}}*|(?:(?!{_UNSPACED})\S)+)")
_CLOSING = regex.compile(r"[^\p{L}\p{M}\p{N}%']*$")
_MARKS = ("", ",", ".")


def spellings(label: str, hypothesis: str, language: str | None) -> list[list[str]]:
    """Return, for each stretch of the label, the ways in which the model might write it.

    Where the hypothesis has the label's words, there is one way, which is the hypothesis's.
    Otherwise the model is left to choose. Joining one way of each stretch gives the text.
    """
    label = label.lower() if label.isupper() else label
    ours, theirs = (
        _WORD.findall(" ".join(["", *text.split()])) for text in (without_marks(label), hypothesis)
    )
    stretches, done = [], (0, 0)
    ending = len(ours), len(ours), len(theirs), len(theirs)
    for start, stop, first, last in [*_matches(ours, theirs, language == "en"), ending]:
        wrong = "".join(theirs[done[1] : first])
        units = list(_units(ours[done[0] : start], language == "en"))
        for place, unit in enumerate(units, 1):
            marks = [_CLOSING.search(wrong)[0], *_MARKS] if place == len(units) else [""]
            marks.append(_CLOSING.search(unit[0])[0])
            bare = [_CLOSING.sub("", form) for form in unit]
            stretches.append(list(dict.fromkeys(a + b for a, b in product(bare, marks))))
        if right := "".join(theirs[first:last]):
            # Its capital and its full stop may be owed to a neighbour that was wrong.
            is_beside_error = (start, first) != done
            stretches.append(list(dict.fromkeys([right, *_cases(right)[: 2 * is_beside_error]])))
        done = stop, last
    for before, after in pairwise(stretches):
        if len(before) == 1 < len(after):
            before[:] = dict.fromkeys([*before, _CLOSING.sub("", before[0])])
    # Where the model is unsure it leans to small letters, so the sentence keeps its frame.
    if stretches and (letter := regex.search(r"\p{L}", hypothesis)) and letter[0].isupper():
        stretches[0] = [way for way in stretches[0] if not way.strip()[:1].islower()] or stretches[
            0
        ]
    if stretches and (mark := _CLOSING.search(hypothesis.strip())[0]):
        stretches[-1] = [way for way in stretches[-1] if way.endswith(mark)] or stretches[-1]
    return stretches


def _matches(
    ours: list[str], theirs: list[str], is_english: bool
) -> list[tuple[int, int, int, int]]:
    """Return the spans of each side that say the same, in order, with as many words as can be."""
    if len(theirs) > 2 * len(ours) + MAX_RUN:  # a loop
        theirs = theirs[: 2 * len(ours) + MAX_RUN]
    spans: dict[str, list[tuple[int, int]]] = {}
    for first, last, key in _keyed_runs(theirs, is_english):
        spans.setdefault(key, []).append((first, last))
    chains: list[tuple[float, list[tuple[int, int, int, int]]]] = [(0, [])]
    for start, stop, key in _keyed_runs(ours, is_english):
        for first, last in spans.get(key, []):
            fitting = (
                c for c in chains if not c[1] or (c[1][-1][1] <= start and c[1][-1][3] <= first)
            )
            score, chain = max(fitting, key=lambda c: c[0])
            chains.append((score + stop - start + 0.01, [*chain, (start, stop, first, last)]))
    return max(chains, key=lambda c: c[0])[1]


def _keyed_runs(words: list[str], is_english: bool) -> Iterator[tuple[int, int, str]]:
    """Only letters and numbers are matched in runs: "every day" is not "everyday"."""
    for start in range(len(words)):
        for stop in range(start + 1, min(start + MAX_RUN, len(words)) + 1):
            run = words[start:stop]
            if len(run) > 1 and not all(_is_symbol(word, is_english) for word in run):
                break
            if key := _key("".join(run), is_english):
                yield start, stop, key


@lru_cache(2**14)
def _key(text: str, is_english: bool) -> str:
    if is_english and any(map(english.is_number, regex.findall(r"\w+", text.lower()))):
        text = english.digit_by_digit(text)
    # What lies inside a word may tell two apart, as in "we'll" and "3.5".
    text = text.casefold().replace("’", "'")
    return "".join(
        regex.findall(r"[\p{L}\p{M}\p{N}]|(?<=\p{L})'(?=\p{L})|(?<=\d) ?\. ?(?=\d)", text)
    )


def _is_symbol(word: str, is_english: bool) -> bool:
    parts = regex.findall(r"\w+", word.lower())
    if is_english and all(english.is_number(part) or part in ("am", "pm") for part in parts):
        return True
    return all(len(p) == 1 and p.isascii() for p in parts) or regex.search(r"\d", word) is not None


def _units(words: list[str], is_english: bool) -> Iterator[list[str]]:
    """Yield the forms of each word, or of each run of letters and numbers."""
    for is_symbol, group in groupby(words, key=lambda word: _is_symbol(word, is_english)):
        if not is_symbol:
            yield from ([word, *_cases(word)] for word in group)
            continue
        run = "".join(group)
        written = english.whisper_normalizer()(run) if is_english else run.strip()
        joined = regex.sub(r"(?<=\b\p{L}) (?=\p{L}\b)", "", written)
        tight, clock = joined.replace(" ", ""), regex.sub(r"^(1?\d)([0-5]\d)\b", r"\1:\2", joined)
        forms = [joined, joined.upper(), tight, tight.upper(), clock]
        yield [run, *_cases(run), *(f" {form}" for form in forms if form)]


def _cases(text: str) -> list[str]:
    """With a small first letter, and with a capital."""
    return [
        regex.sub(r"\p{L}", lambda m, f=f: f(m[0]), text, count=1) for f in (str.lower, str.upper)
    ]
