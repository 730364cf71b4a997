"""Whisper's English normaliser, and numbers that match however they are written."""

import copy
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import accumulate, groupby, pairwise
from typing import Any

_FIGURE = re.compile(r"([$€£¢]?)(\d+)(?:\.(\d+))?(%|st|nd|rd|th|s)?")
_SYMBOLS = {"$": "dollars", "€": "euros", "£": "pounds", "¢": "cents", "%": "percent"}
_NO_NUMBER_ALONE = {"o", "oh", "and", "point", "oclock"}
_AND_A_HALF = ["and", "a", "half"]
MAX_DIGITS_READ = 15

Words = list[str]


@cache
def whisper_normalizer() -> Any:
    """OpenAI's own. The package has added four rules, of which one turns "cause" into "because"."""
    from whisper_normalizer.english import EnglishTextNormalizer

    normalizer = EnglishTextNormalizer()
    for word in ("kinda", "sorta", "dunno", "cause"):
        normalizer.replacers.pop(rf"\b{word}\b", None)
    return normalizer


def with_numbers_as_written(text: str) -> str:
    """Normalise as Whisper does, except that spelt numbers stay the words that they are."""
    text = re.sub(r"(?<=\d)[:.]00(?= ?[ap]\.?m\b)|(?<=\d):00\b(?!:)", "", text)
    text = re.sub(r"(?<!\S)[-−](?=\d)", "minus ", text)
    text = re.sub(r"\ba (?=(hundred|thousand|million|billion)\b)", "one ", text)
    text = _without_numbers()(re.sub(r"\bo'? ?clock\b", "oclock", text) + " ")
    hours = "|".join(_numbers().decimals - _NO_NUMBER_ALONE)
    return re.sub(rf"(\d|\b(?:{hours})) ([ap]) m\b", r"\1 \2m", text)


def digit_by_digit(text: str) -> str:
    """Here "five five" has become "55". Apart, its digits equal "5 5", and count as two."""
    text = re.sub(r"\bone\b", "1", whisper_normalizer()(text))
    return re.sub(r"\d+", lambda run: " ".join(re.findall(r"0{3,}|\d", run[0])), text)


def is_number(word: str) -> bool:
    return _is_part(word) and word not in ("and", "point")


def spelt_out(text: str) -> str:
    """Write figures and symbols as they are most often read: long numbers digit by digit."""

    def aloud(figure: re.Match[str]) -> str:
        digits, suffix = figure[2], figure[4]
        is_year = len(digits) == 4 and digits[:2] in ("19", "20") and digits[2] != "0"
        is_code = digits.startswith("0") or (len(digits.rstrip("0")) > 3 and not figure[1])
        way = _pairs if is_year else _digits if is_code else _cardinal
        if suffix in (None, "%"):
            return f" {' '.join(_aloud(figure[0], way))} "
        *words, last = way(digits)
        numbers = _numbers()
        value = next(value for value, name in _names().items() if name == last)
        endings = numbers.ones_suffixed | numbers.tens_suffixed | numbers.multipliers_suffixed
        fitting = [
            w for w, (v, end) in endings.items() if v == value and (end == "s") == (suffix == "s")
        ]
        return f" {' '.join([*words, *(fitting or [last])[-1:]])} "

    text = re.sub(r"(?<=\d),(?=\d{3})|(?<=\d):00\b", "", text)
    text = re.sub(r"(?<=\d):0(?=\d)", " oh ", text).replace("&", " and ").replace("@", " at ")
    text = re.sub(r"(?<=\d)([ap])\.?m\b", r" \1 m", text, flags=re.I)
    text = re.sub(r"(?<!\S)[-−](?=\d)", "minus ", text)
    text = re.sub(r"(\.\d+|\d(?!(?:st|nd|rd|th|s)\b))(?=[a-z])", r"\1 ", text)
    return re.sub(
        r"^one (dollar|euro|pound|cent)s", r"one \1", " ".join(_FIGURE.sub(aloud, text).split())
    )


def with_numbers_as_in(reference: Words, hypothesis: Words) -> Words:
    """Rewrite a hypothesis's numbers as the reference writes them, where either has figures.

    So a number counts as many words as the reference gives it, whichever way a model writes it.
    """
    if not any(map(_FIGURE.fullmatch, [*reference, *hypothesis])):
        return hypothesis
    numbers = [(place, run, _value(run)) for place, run, is_number in _runs(reference) if is_number]
    by_value = defaultdict(list)
    for number in numbers:
        by_value[number[2]].append(number)
    rewritten = []
    for place, run, is_number in _runs(hypothesis):
        if is_number and numbers:
            value = _value(run)
            alike = by_value.get(value, numbers)
            index = bisect(alike, place, key=lambda number: number[0])
            around = alike[max(index - 1, 0) : index + 1]
            _, nearest, its_value = min(around, key=lambda number: abs(number[0] - place))
            if any(map(_FIGURE.fullmatch, [*run, *nearest])):
                run = nearest if value == its_value else _closest_form(run, nearest)
        rewritten += run
    return rewritten


def _runs(words: Words) -> Iterator[tuple[float, Words, bool]]:
    """Yield the runs that are numbers and those between them, each with its place from 0 to 1."""
    numbers, place = _numbers(), 0
    joins = {*numbers.multipliers, *numbers.following_prefixers}  # "a hundred and one"
    marked = [
        (word, before in joins and after in numbers.decimals if word == "and" else _is_part(word))
        for before, word, after in zip(["", *words], words, [*words[1:], ""])
    ]
    for index in range(1, len(words)):
        if words[index : index + 3] == _AND_A_HALF and marked[index - 1][1]:
            marked[index : index + 3] = [(word, True) for word in _AND_A_HALF]
    for is_part, group in groupby(marked, key=lambda item: item[1]):
        run = [word for word, _ in group]
        yield place / len(words), run, is_part and not _NO_NUMBER_ALONE.issuperset(run)
        place += len(run)


def _is_part(word: str) -> bool:
    return word in _numbers().words or word in ("oclock", "cent") or bool(_FIGURE.fullmatch(word))


def _value(run: Words) -> str:
    words = [word for word in run if word != "oclock"]
    if all(map(str.isdecimal, words)):  # 555 12 is 55512, with any leading zeros, but 2 1 is not 21
        return "".join(words) if sum(map(len, words)) > 2 else " ".join(words)
    figures = re.sub(r"\bone(?=s?\b)", "1", _numbers()(" ".join(words)))
    return re.sub(r"([$€£]\d+) (\d\d)$", r"\1.\2", figures).replace(" ", "")


def _closest_form(run: Words, reference: Words) -> Words:
    """Another number is written in the way that shares most words with the reference."""
    if run in _readings(reference):
        return reference
    figures = {name: str(value) for name, value in (_numbers().ones | {"zero": 0, "oh": 0}).items()}
    forms = [run, *_readings(run), [figures.get(word, word) for word in run]]
    forms.append(_numbers()(" ".join(run)).split())
    digits = _value(run).replace(" ", "")
    if len(digits) > 2 and all(map(str.isdecimal, [digits, *reference])):  # grouped alike
        ends = [0, *accumulate(map(len, reference[:-1])), len(digits)]
        forms.append([digits[a:b] for a, b in pairwise(ends) if digits[a:b]])
    known = set(reference)
    return max(forms, key=lambda f: 2 * sum(w in known for w in f) - abs(len(f) - len(reference)))


def _readings(run: Words) -> list[Words]:
    return [[w for word in run for w in _aloud(word, way)] for way in (_digits, _cardinal, _pairs)]


def _aloud(word: str, way: Any) -> Words:
    figure = _FIGURE.fullmatch(word)
    if not figure or len(word) > MAX_DIGITS_READ or figure[4] not in (None, "%"):
        return [word]
    fraction = ["point", *_digits(figure[3])] if figure[3] else []
    return [*way(figure[2]), *fraction, *(_SYMBOLS[s] for s in figure.group(1, 4) if s)]


def _digits(figure: str) -> Words:
    return [_names()[int(digit)] for digit in figure]


def _cardinal(figure: str | int) -> Words:
    value, names = int(figure), _names()
    unit = max(size for size in names if size <= value)
    count, rest = divmod(value, unit) if unit >= 100 else (0, value - unit)
    return [*(_cardinal(count) if count else []), names[unit], *(_cardinal(rest) if rest else [])]


def _pairs(figure: str) -> Words:
    """As years are read."""
    return _cardinal(figure[:-2]) + _cardinal(figure[-2:]) if len(figure) > 2 else _cardinal(figure)


@cache
def _names() -> dict[int, str]:
    numbers = _numbers()
    values = {"zero": 0} | numbers.ones | numbers.tens | numbers.multipliers
    return {value: name for name, value in values.items()}


def _numbers() -> Any:
    return whisper_normalizer().standardize_numbers


@cache
def _without_numbers() -> Any:
    normalizer = copy.copy(whisper_normalizer())
    boundary = r"(?<=[a-z])(?=\d)|(?<=\d)(?!(?:st|nd|rd|th|s)\b)(?=[a-z])"
    normalizer.standardize_numbers = lambda text: re.sub(boundary, " ", text)
    return normalizer
