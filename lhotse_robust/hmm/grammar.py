"""Word-level grammars."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import log

START, END = "<s>", "</s>"


@dataclass
class Grammar:
    """An acceptor of word sequences that starts in state 0. Scores are natural logarithms."""

    arcs: list[tuple[int, int, str, float]]  # source, target, word, score
    finals: dict[int, float]
    backoffs: dict[int, tuple[int, float]] = field(default_factory=dict)

    @property
    def words(self) -> list[str]:
        return sorted({word for _, _, word, _ in self.arcs})

    def backed_off(self, state: int) -> list[tuple[int, float]]:
        """Return the state and each state that it backs off to, with the score of getting there."""
        chain = [(state, 0.0)]
        while state in self.backoffs and len(chain) <= len(self.backoffs):
            state, score = self.backoffs[state]
            chain.append((state, chain[-1][1] + score))
        return chain


def transcript(words: Sequence[str]) -> Grammar:
    """Return the grammar that accepts exactly this sequence of words."""
    return Grammar([(i, i + 1, word, 0.0) for i, word in enumerate(words)], {len(words): 0.0})


def word_loop(words: Sequence[str]) -> Grammar:
    return Grammar([(0, 0, word, -log(len(words))) for word in words], {0: 0.0})


def isolated_word(words: Sequence[str]) -> Grammar:
    return Grammar([(0, 1, word, 0.0) for word in words], {1: 0.0})


def unigram(words: Sequence[str], sentences: Iterable[Sequence[str]]) -> Grammar:
    """Return a unigram grammar from the word frequencies, with one added to each count."""
    counts = sum(_count_successors(sentences).values(), Counter([*words, END]))
    scores = {word: log(count / counts.total()) for word, count in counts.items()}
    return Grammar([(0, 0, word, scores[word]) for word in words], {0: scores[END]})


def bigram(words: Sequence[str], sentences: Iterable[Sequence[str]]) -> Grammar:
    """Return an interpolated Witten-Bell bigram, in which any of `words` can follow any other."""
    successors = _count_successors(sentences)
    counts = sum(successors.values(), Counter([*words, END]))
    total = counts.total()
    overall = {word: count / total for word, count in counts.items()}
    states = {history: state for state, history in enumerate(successors)}
    anywhere = len(states)
    grammar = Grammar([], {})

    def add(state: int, word: str, probability: float) -> None:
        if word == END:
            grammar.finals[state] = log(probability)
        else:
            grammar.arcs.append((state, states.get(word, anywhere), word, log(probability)))

    for word, probability in overall.items():
        add(anywhere, word, probability)
    for history, seen in successors.items():
        mass = seen.total() + len(seen)
        grammar.backoffs[states[history]] = anywhere, log(len(seen) / mass)
        for word, count in seen.items():
            add(states[history], word, (count + len(seen) * overall[word]) / mass)
    return grammar


def word_pair(words: Sequence[str], sentences: Iterable[Sequence[str]]) -> Grammar:
    """Return a grammar of only the word pairs in the sentences, with equally likely successors."""
    successors = _count_successors(sentences)
    states = {history: state for state, history in enumerate(successors)}
    grammar = Grammar([], {})
    for history, seen in successors.items():
        score = -log(len(seen))
        for word in seen:
            if word == END:
                grammar.finals[states[history]] = score
            else:
                grammar.arcs.append((states[history], states[word], word, score))
    return grammar


def _count_successors(sentences: Iterable[Sequence[str]]) -> dict[str, Counter[str]]:
    successors: dict[str, Counter[str]] = defaultdict(Counter, {START: Counter()})
    for sentence in sentences:
        for history, word in pairwise([START, *sentence, END]):
            successors[history][word] += 1
    return successors
