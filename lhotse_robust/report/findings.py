"""Why the models err, in a sentence for each cause that stands out from chance."""

from collections import Counter
from collections.abc import Iterator

from lhotse_robust.measuring.errors.transcripts import NEXT
from lhotse_robust.measuring.results import Bin, Confusion, ErrorAnalysis, Evaluation
from lhotse_robust.report.summary import listed

MAX_CONFUSIONS, MAX_FINDINGS = 3, 6
MIN_CONTRADICTED_SHARE, MIN_CONTRADICTED = 0.1, 3


def findings_in(results: Evaluation, labels: list[str]) -> list[str]:
    """Of the systems with these labels, the first comes first, and the others add only what is new."""
    by_label = {analysis.label: analysis for analysis in results.analyses}
    found: dict[object, str] = {}
    for analysis in (by_label[label] for label in labels if label in by_label):
        for cause, sentence in _of_system(analysis, results):
            found.setdefault(cause, f"{analysis.label}: {sentence}" if labels[1:] else sentence)
    return [*on_transcripts(results), *found.values()][:MAX_FINDINGS]


def on_transcripts(results: Evaluation) -> list[str]:
    sentences = []
    if runs := [suspect for suspect in results.suspects if suspect.is_in_run]:
        ((reason, _),) = Counter(suspect.reason for suspect in runs).most_common(1)
        sentences.append(
            f"Transcripts look shifted by one turn: in {len(runs)} turns, such as {runs[0].id}, the "
            f"model hears the words of the {'next' if reason == NEXT else 'previous'} turn's transcript."
        )
    far = [suspect for suspect in results.suspects if suspect.is_far]
    if len(far) >= max(MIN_CONTRADICTED_SHARE * results.utterances, MIN_CONTRADICTED):
        sentences.append(
            f"{len(far)} transcripts look wrong, such as that of {far[0].id}: several models hear the "
            "same other words."
        )
    return sentences


def _of_system(analysis: ErrorAnalysis, results: Evaluation) -> Iterator[tuple[object, str]]:
    for hard in analysis.hard_audio:
        yield hard.quality, _on_audio(hard, results)
    if marked := [c for c in analysis.confusions if c.stands_out][:MAX_CONFUSIONS]:
        words = tuple((c.reference, c.hypothesis) for c in marked)
        yield words, f"{listed(map(_on_word, marked))}."


def _on_audio(hard: Bin, results: Evaluation) -> str:
    fault = {"bandwidth": "band-limited, with", "clipping": "clipped, with"}.get(hard.quality)
    what = f"are {fault}" if fault else "have"
    doubt = "" if hard.is_clear else ", a gap that may be chance"
    against = " against the model-labelled transcripts" if results.labelled_by else ""
    return (
        f"{hard.utterances} utterances {what} a {hard.quality} of {hard.extent}. They have "
        f"{hard.wer:.0f}% errors{against}, and the others {hard.wer_of_others:.0f}%{doubt}."
    )


def _on_word(confusion: Confusion) -> str:
    if not confusion.reference:
        return f"“{confusion.hypothesis}” is inserted {confusion.count} times"
    fate = f"heard as “{confusion.hypothesis}”" if confusion.hypothesis else "dropped"
    return f"“{confusion.reference}” is {fate} {confusion.count} times in {confusion.spoken}"
