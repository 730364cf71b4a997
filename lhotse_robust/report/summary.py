"""The answer in three sentences: where the systems stand, what hurts most, and which to choose."""

from collections.abc import Iterable
from itertools import compress

from lhotse_robust.measuring.results import Evaluation, Results
from lhotse_robust.measuring.scores import Scores
from lhotse_robust.recognition.provenance import MODEL_LABELLED
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import UNIT_NAMES, rate_name
from lhotse_robust.scoring.statistics import MIN_UTTERANCES, SIGNIFICANCE, are_clear

MIN_HARM = 1.0  # points of error rate
MAX_NAMED = 3
_NO_DISTORTION = "No distortion was measured."
_ONE_SYSTEM = (
    "Only one system was measured, so add another model or an extractor to compare it with."
)


def summarise(
    scores: Scores,
    systems: list[str],
    plain: list[str],
    conditions: list[str],
    has_transcripts: bool = True,
    is_model_labelled: bool = False,
) -> list[str]:
    """The first condition is undistorted. Harm is that to the `plain` systems, which correct nothing."""
    if not has_transcripts:
        return [
            "The speech has no transcripts, so the rates show how much each condition changes a "
            "model's own output, and not how often it is wrong.",
            _what_hurts(scores, plain, conditions, "changes the output"),
            "Choosing between systems needs transcripts.",
        ]
    rates = {system: scores[system, conditions[0]].rate for system in plain}
    named = [_rate_of(scores, s, conditions[0]) for s in sorted(rates, key=rates.__getitem__)]
    measure = rate_name(UNIT_NAMES[scores.tokenizer.unit])
    against = f" against {MODEL_LABELLED}" if is_model_labelled else ""
    opening = "Before any distortion, the" if conditions[1:] else "The"
    return [
        f"{opening} {measure}{against} is {listed(named)}.",
        _what_hurts(scores, plain, conditions, "raises the error rate"),
        _which_to_choose(scores, systems, conditions),
    ]


def headline_of(results: Results) -> list[str]:
    """Return the summary without the sentences that only say what was not measured."""
    sentences = [s for s in results.summary if s not in (_NO_DISTORTION, _ONE_SYSTEM)]
    if isinstance(results, Evaluation) and results.analyses:
        shares = [f"{a.wholly_right:.0f}%" for a in results.analyses]
        if results.analyses[1:]:
            shares = [f"{share} for {a.label}" for share, a in zip(shares, results.analyses)]
        sentences.insert(1, f"The share of utterances that are wholly right is {listed(shares)}.")
    return sentences


def harms(scores: Scores, systems: list[str], conditions: list[str]) -> dict[str, float]:
    """Return the points that each clearly harmful condition adds to the first, the worst first.

    An utterance on which a model failed says nothing about the condition, and is left out.
    """
    added, p_values = {}, []
    for condition in conditions[1:]:
        cells = [(system, name) for system in systems for name in (condition, conditions[0])]
        worked = [not any(scores.hypotheses[c][i].failure for c in cells) for i in scores.ids]
        counts, clean = (ErrorCounts.sum(scores[c][worked] for c in cells[k::2]) for k in (0, 1))
        added[condition] = counts.rate - clean.rate
        p_values.append(scores.speakers[worked].p_value_of_gain(counts.errors - clean.errors))
    clear = [name for name in compress(added, are_clear(p_values)) if added[name] >= MIN_HARM]
    clear.sort(key=added.__getitem__, reverse=True)
    return {name: added[name] for name in clear} if len(scores.ids) >= MIN_UTTERANCES else {}


def ranked(scores: Scores, systems: list[str], conditions: list[str]) -> dict[str, ErrorCounts]:
    """Return each system's counts over all the conditions, the best system first."""
    overall = {s: ErrorCounts.sum(scores[s, c] for c in conditions) for s in systems}
    return dict(sorted(overall.items(), key=lambda item: item[1].rate))


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _rate_of(scores: Scores, system: str, condition: str) -> str:
    counts, answered = scores[system, condition], scores.answered((system, condition))
    if all(answered):
        return f"{counts.rate:.1f}% for {system}"
    return (
        f"{counts[answered].rate:.1f}% for {system} where it answered ({counts.rate:.1f}% with "
        f"the {answered.count(False)} utterances on which it failed)"
    )


def _what_hurts(scores: Scores, systems: list[str], conditions: list[str], effect: str) -> str:
    if len(conditions) == 1:
        return _NO_DISTORTION
    if len(scores.ids) < MIN_UTTERANCES:
        return f"{len(scores.ids)} utterances are too few to tell which conditions hurt."
    if not (worst := list(harms(scores, systems, conditions).items())[:MAX_NAMED]):
        return f"No condition clearly {effect}."
    named = listed(f"{name} (+{points:.1f} points)" for name, points in worst)
    average = ", on average over the models" if len(systems) > 1 else ""
    if len(worst) == 1:
        return f"The one condition that clearly hurts is {named}{average}."
    return f"The conditions that hurt most are {named}{average}."


def _which_to_choose(scores: Scores, systems: list[str], conditions: list[str]) -> str:
    if any(h.failure for by_id in scores.hypotheses.values() for h in by_id.values()):
        return "A model failed on some utterances, which count as errors, so mend that before you choose."
    if len(systems) == 1:
        return _ONE_SYSTEM
    (best, counts), (second, rival), *_ = ranked(scores, systems, conditions).items()
    rates = f"{counts.rate:.1f}% against {rival.rate:.1f}%"
    # The best of several would often lead by luck, hence a Bonferroni correction.
    if scores.speakers.p_value(counts, rival) >= SIGNIFICANCE / (len(systems) - 1):
        return (
            f"{best} and {second} make the fewest errors over all conditions ({rates}), and these "
            "utterances cannot tell them apart."
        )
    leaders = {name: next(iter(ranked(scores, systems, [name]))) for name in conditions}
    p_values = [scores.speakers.p_value(scores[s, n], scores[best, n]) for n, s in leaders.items()]
    exceptions = [f"{s} in {name}" for name, s in compress(leaders.items(), are_clear(p_values))]
    though = f", though it is beaten by {listed(exceptions[:MAX_NAMED])}" if exceptions else ""
    return f"Choose {best}: over all conditions it makes the fewest errors, {rates} for {second}{though}."
