"""Gathering what can be said of each system's errors on the audio as given."""

from itertools import compress

import numpy as np

from lhotse_robust.measuring.errors.audio import Qualities, bins_of, hard_audio
from lhotse_robust.measuring.errors.transcripts import Tokens, contradicted, shifted
from lhotse_robust.measuring.errors.words import confusions_in, recall_of
from lhotse_robust.measuring.measurement import Measurement
from lhotse_robust.measuring.results import ErrorAnalysis, Suspect
from lhotse_robust.measuring.standard_conditions import CLEAN
from lhotse_robust.scoring.counts import align

MAX_WORST = 8


def suspects_in(measured: Measurement) -> list[Suspect]:
    """Return the transcripts that look wrong, the surest first."""
    scores, plain = measured.scores, measured.plain
    references = {i: scores.tokenizer(text) for i, text in scores.references[plain[0]].items()}
    by_model: dict[str, Tokens] = {  # a model that is given twice has one vote
        measured.systems[label].model.version: {
            i: scores.tokens((label, CLEAN), i)[1] for i in scores.ids
        }
        for label in plain
    }
    found = [s for h in by_model.values() for s in shifted(measured.speech[CLEAN], references, h)]
    found.sort(key=lambda suspect: not suspect.is_in_run)
    by_id: dict[str, Suspect] = {}
    for suspect in found + contradicted(references, list(by_model.values())):
        by_id.setdefault(suspect.id, suspect)
    return list(by_id.values())


def analyse(
    measured: Measurement,
    label: str,
    qualities: Qualities,
    suspects: list[Suspect],
    keywords: list[str],
) -> ErrorAnalysis:
    """A failure or a shifted transcript says nothing of words or audio, so those turns are left out."""
    scores, cell = measured.scores, (label, CLEAN)
    misplaced = {suspect.id for suspect in suspects if suspect.is_in_run}
    is_used = [has and i not in misplaced for i, has in zip(scores.ids, scores.answered(cell))]
    ids, counts = list(compress(scores.ids, is_used)), scores[cell][is_used]
    used = {field: values[is_used] for field, values in qualities.items()}
    pairs = [scores.tokens(cell, i) for i in ids]
    errors = scores[cell].errors
    order = np.lexsort((-scores[cell].rates, -errors))
    return ErrorAnalysis(
        label=label,
        wholly_right=100 * float(np.mean(errors == 0)),
        confusions=confusions_in([align(*pair) for pair in pairs]),
        keywords=recall_of(keywords, pairs, scores.tokenizer),
        bins=bins_of(used, counts),
        hard_audio=hard_audio(used, counts, scores.speakers.names[is_used]),
        worst=[scores.ids[n] for n in order if errors[n] and is_used[n]][:MAX_WORST],
    )
