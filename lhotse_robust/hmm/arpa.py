"""Back-off n-gram models in the ARPA format."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import SPACES, numbered_lines, split_words
from lhotse_robust.hmm.grammar import END, START, Grammar
from lhotse_robust.hmm.lexicon import Speller

MAX_NGRAMS = 1_000_000
NEVER = -99.0  # ARPA's log10 of zero

Ngram = tuple[str, ...]


def read_arpa(path: PathLike, vocabulary: Iterable[str]) -> Grammar:
    """Read an ARPA model as a grammar over the vocabulary. Warn of words that only one has."""
    vocabulary = set(vocabulary)
    ngrams = _parse(path)
    spell = Speller([*vocabulary, START, END])
    spelling = {word: spell(word) for word in {word for ngram in ngrams for word in ngram}}
    known = {
        tuple(spelling[word] or word for word in ngram): scores
        for ngram, scores in ngrams.items()
        if all(spelling[word] for word in ngram)
    }
    require(
        any(word in vocabulary for ngram in known for word in ngram),
        f"No word of {path} is in the lexicon. Use a language model of the same vocabulary.",
    )
    unpronounced = [w for w, spelt in spelling.items() if not spelt and w.lower() != "<unk>"]
    _warn_unreachable(unpronounced, f"of {path} have no pronunciation")
    _warn_unreachable(vocabulary - set(spelling.values()), f"of the lexicon are not in {path}")
    return _as_grammar(known)


def _parse(path: PathLike) -> dict[Ngram, tuple[float, float]]:
    """Return each n-gram's log10 probability and back-off weight."""
    lines = [(number, _without_semicolons(line)) for number, line in numbered_lines(path)]
    # Some toolkits describe the format, markers and all, above the real data.
    starts = [index for index, (_, line) in enumerate(lines) if line.lower() == "\\data\\"]
    require(starts, f"{path} has no \\data\\ line, so it is no ARPA model. Check the path.")
    declared: Counter[int] = Counter()
    ngrams: dict[Ngram, tuple[float, float]] = {}
    order = 0
    for number, line in lines[starts[-1] + 1 :]:
        if line.lower() == "\\end\\":
            break
        if count := re.fullmatch(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})", line, re.IGNORECASE):
            declared[int(count[1])] = int(count[2])
            require(
                declared.total() <= MAX_NGRAMS,
                f"{path} has more than the limit of {MAX_NGRAMS:,} n-grams. Prune it.",
            )
        elif section := re.fullmatch(r"\\(\d{1,3})-grams:", line, re.IGNORECASE):
            order = int(section[1])
        elif fields := split_words(line):
            try:
                probability, backoff = map(float, [fields[0], *(fields[order + 1 :] or ["0"])])
                has_words = 0 < order < len(fields)
                if not (has_words and probability < 1e-3 and backoff < math.inf):
                    raise ValueError
            except ValueError:
                raise RobustError(
                    f"{path}, line {number}: expected a log10 probability, {order} word(s) and "
                    f"perhaps a back-off weight, not {line[:80]!r}. Correct the line."
                ) from None
            ngrams[tuple(fields[1 : order + 1])] = probability, backoff
    else:
        raise RobustError(f"{path} has no \\end\\ line, so it is truncated. Copy it again.")
    found = Counter(map(len, ngrams))
    require(
        found == declared,
        f"{path} declares the n-gram counts {dict(declared)} but holds {dict(found)}. "
        "Correct its header, or copy it again.",
    )
    require(ngrams, f"{path} holds no n-grams. Check the path.")
    return ngrams


def _without_semicolons(line: str) -> str:
    """A spreadsheet puts one after the probability or marker. Elsewhere they belong to words."""
    is_separated = re.match(r"(ngram[^;]*|[^ \t;]*);", line)
    return line.replace(";", " ").strip(SPACES) if is_separated else line


def _as_grammar(ngrams: dict[Ngram, tuple[float, float]]) -> Grammar:
    # A history needs a state only if it changes what follows.
    top_order = max(map(len, ngrams))
    histories = [(START,), (), *(ngram[:-1] for ngram in ngrams)]
    histories += [n for n, (_, backoff) in ngrams.items() if backoff and len(n) < top_order]
    kept = dict.fromkeys(history for history in histories if END not in history)
    states = {history: state for state, history in enumerate(kept)}

    def state_after(words: Ngram) -> int:
        return next(states[words[i:]] for i in range(len(words) + 1) if words[i:] in states)

    grammar = Grammar([], {})
    for ngram, (probability, _) in ngrams.items():
        if probability > NEVER and ngram[-1] != START and ngram[:-1] in states:
            source, score = states[ngram[:-1]], probability * math.log(10)
            if ngram[-1] == END:
                grammar.finals[source] = score
            else:
                grammar.arcs.append((source, state_after(ngram), ngram[-1], score))
    for history, state in states.items():
        backoff = ngrams.get(history, (0.0, 0.0))[1]
        if history and backoff > NEVER:
            grammar.backoffs[state] = state_after(history[1:]), backoff * math.log(10)
    grammar.finals = grammar.finals or dict.fromkeys(states.values(), 0.0)
    return grammar


def _warn_unreachable(words: Iterable[str], why: str) -> None:
    if words := sorted(words):
        shown = ", ".join(words[:8]) + (", ..." if len(words) > 8 else "")
        warn(f"{len(words)} words {why}, and cannot be recognised: {shown}")
