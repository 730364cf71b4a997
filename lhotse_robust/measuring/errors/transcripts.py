"""Transcripts that look wrong: those of a neighbouring turn, and those that models contradict alike."""

import re
from collections import Counter
from collections.abc import Iterator

from lhotse.cut import Cut
from rapidfuzz.distance import Levenshtein

from lhotse_robust.measuring.results import Suspect

NEXT, PREVIOUS = "matches the next turn's transcript", "matches the previous turn's transcript"
CONTRADICTED = "several models hear the same other words"
# A turn's evidence is how much better its hypothesis matches a neighbour's transcript than its own,
# from -1 to 1. One word matches by chance too often to give the whole of it.
MIN_EVIDENCE, ONE_WORD_WEIGHT, MIN_RUN_EVIDENCE = 0.45, 0.5, 2.5
COST_OF_A_TURN = 0.1  # in a run, so that scattered chance matches add up to none
MIN_CONTRADICTION = 0.5  # of the words

Tokens = dict[str, list[str]]  # by cut id


def shifted(cuts: list[Cut], references: Tokens, hypotheses: Tokens) -> list[Suspect]:
    """Find runs of turns whose transcripts are one off, in the given order or that of time and name."""
    found: dict[str, Suspect] = {}
    orders = {tuple(cut.id for cut in order): None for order in (cuts, sorted(cuts, key=_place))}
    for ids in orders:
        for step, reason in ((1, NEXT), (-1, PREVIOUS)):
            pairs = list(zip(ids[::step], ids[::step][1:]))
            evidence = [_evidence(hypotheses[i], references[i], references[j]) for i, j in pairs]
            in_runs = set(_runs(evidence))
            for place, (cut_id, neighbour) in enumerate(pairs):
                is_plain = hypotheses[cut_id] == references[neighbour] and evidence[place] > 0.75
                if place in in_runs and evidence[place] >= MIN_EVIDENCE:
                    found[cut_id] = Suspect(cut_id, reason, is_in_run=True)
                elif is_plain:
                    found.setdefault(cut_id, Suspect(cut_id, reason))
    return list(found.values())


def contradicted(references: Tokens, by_model: list[Tokens]) -> list[Suspect]:
    """Most of the models, and at least two, must give the very same words."""
    found = []
    for cut_id, reference in references.items():
        ((words, count),) = Counter(tuple(h[cut_id]) for h in by_model).most_common(1)
        is_respelt = "".join(words) == "".join(reference)
        if words and count > max(len(by_model) / 2, 1) and not is_respelt:
            is_far = Levenshtein.normalized_distance(words, reference) >= MIN_CONTRADICTION
            found.append(Suspect(cut_id, CONTRADICTED, is_far=is_far))
    return sorted(found, key=lambda suspect: not suspect.is_far)


def _place(cut: Cut) -> tuple[list[str], str, float]:
    """Numbers count by their value, so that turn 10 follows turn 9."""
    name = getattr(cut, "recording_id", None) or cut.id
    parts = [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
    return parts, str(getattr(cut, "channel", "")), cut.start


def _evidence(hypothesis: list[str], own: list[str], other: list[str]) -> float:
    if not hypothesis:
        return 0.0
    near, far = (Levenshtein.normalized_similarity(hypothesis, words) for words in (other, own))
    return (near - far) * (ONE_WORD_WEIGHT if near > far and len(other) == 1 else 1)


def _runs(evidence: list[float]) -> Iterator[int]:
    """Yield the places in stretches whose evidence adds up to enough, as in Page's CUSUM test."""
    total, start, peak = 0.0, 0, 0.0
    for place, value in enumerate(evidence):
        total += value - COST_OF_A_TURN
        if total <= 0 or total < peak - MIN_RUN_EVIDENCE:
            total, start, peak = 0.0, place + 1, 0.0
        elif total > peak:
            peak = total
            if total >= MIN_RUN_EVIDENCE:
                yield from range(start, place + 1)
                start = place + 1
