"""Having stronger models transcribe the calls, in place of people."""

import csv
import textwrap
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from lhotse import CutSet
from lhotse.cut import Cut
from lhotse.utils import Seconds, fastcopy

from lhotse_robust.corpora.manifests import beside_manifest, check_manifest_name, write_cuts
from lhotse_robust.corpora.sources import read_all_speech
from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.cuts.turns import find_turns, has_voice, is_long, turns_of, with_one_supervision
from lhotse_robust.errors import require, warn
from lhotse_robust.files.atomic import PathLike, atomic_path
from lhotse_robust.measuring.engine import assign, release_models, transcribe
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.utterances import SpeechSource, read_calls
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import ModelSource, open_models
from lhotse_robust.parallel import is_threaded, map_in_batches
from lhotse_robust.recognition.provenance import LABELLED_BY
from lhotse_robust.recognition.transcripts import with_unique_ids
from lhotse_robust.report.tables import for_spreadsheet
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.tuning.voting import Dropped, Vote, decide

MAX_HARD_SHARE = 0.25  # of the turns with words
_HARD = (Dropped.LOOP, Dropped.UNSURE, Dropped.DISPUTED)


@dataclass(frozen=True)
class Labelling:
    cuts: CutSet
    dropped: dict[str, str]  # the reason, by the turn's id
    refused: int  # turns for which a service gave no answer
    listing: Path  # of the dropped turns

    def __str__(self) -> str:
        minutes, total = sum(c.duration for c in self.cuts) / 60, len(self.cuts) + len(self.dropped)
        lines = [
            f"{len(self.cuts)} of {total} turns are model-labelled, {minutes:.1f} minutes in all."
        ]
        if self.dropped:
            lines.append(f"The others are dropped, and listed in {self.listing}:")
            lines += [f"{n:7}  {why}" for why, n in Counter(self.dropped.values()).most_common()]
            bias = "Dropped turns are mostly hard ones, so error rates on the rest are lower than on all."
            lines.append(textwrap.fill(bias, 100))
        return "\n".join(lines)


def label(
    calls: SpeechSource,
    output: PathLike,
    model: ModelSource | Sequence[ModelSource],
    *,
    language: str | None = None,
    device: str | None = None,
    batch_size: int | None = None,
    timeout: Seconds | None = None,
    keep_answers: bool = False,
    executor: Executor | None = None,
) -> Labelling:
    """Have models transcribe calls, and keep the turns that they are sure of or agree on.

    Args:
        calls: As the speech of `evaluate`. Recordings of over 30 s are cut into turns as by
            `segment`. Any transcripts are not used.
        output: The manifest to write. Each supervision names its models in `labelled_by`. The
            answers are kept beside it, so running again resumes.
        model: As in `evaluate`. Of several, give the strongest first: its spelling is kept.
        language, device, batch_size, timeout, keep_answers, executor: As in `evaluate`.

    Returns:
        An object with the labelled `cuts`, and in `dropped` the reason for each other turn's id.
        Printing it says how many there are of each.
    """
    check_manifest_name(output)
    models = open_models(
        model,
        Options(timeout, language, device, batch_size, is_threaded(executor), is_teacher=True),
    )
    require(
        len({m.version for m in models}) == len(models),
        "A model is given twice, and would only agree with itself. Give it once.",
    )
    turns = _turns(read_calls(calls, output, read_all_speech), executor)
    voiced = [t for t, has in zip(turns, map_in_batches(has_voice, turns, executor)) if has]
    require(voiced, "No speech was found in the calls. Listen to one, and check the path.")

    journal = Journal(beside_manifest(output, "answers.jsonl"), keep_answers)
    assignments = [a for m in models for a in assign(m, {m.name: None}, {"": voiced})]
    try:
        answers = transcribe(assignments, executor, journal, "Labelling")
    finally:
        release_models(executor)
    votes = {t.id: [Vote(m, answers[m.name, ""][t.id]) for m in models] for t in voiced}
    tokenizer = Tokenizer.suiting((v[0].hypothesis.text for v in votes.values()), language=language)

    kept, dropped = [], {}
    for turn in turns:
        outcome = (
            decide(votes[turn.id], turn.duration, tokenizer)
            if turn.id in votes
            else Dropped.NO_VOICE
        )
        if isinstance(outcome, Dropped):
            dropped[turn.id] = outcome
        else:
            kept.append(_labelled(turn, outcome, language))
    listing = beside_manifest(output, "dropped.tsv")
    _write_dropped(listing, [m.name for m in models], dropped, votes)
    require(kept, f"No turn could be labelled. {listing} says why. Try a stronger model.")
    write_cuts(kept, output)
    _warn_of_weak_labels(len(kept), Counter(dropped.values()), list(votes.values()))
    refused = sum(any(vote.hypothesis.refusal for vote in some) for some in votes.values())
    return Labelling(CutSet(kept), {i: why.value for i, why in dropped.items()}, refused, listing)


def _turns(cuts: list[Cut], executor: Executor | None) -> list[Cut]:
    turns = list(map(with_one_supervision, mono_cuts(cut for cut in cuts if not is_long(cut))))
    for call, spans in find_turns(filter(is_long, cuts), executor):
        turns += turns_of(call, spans)
    return list(with_unique_ids(turns))


def _labelled(turn: Cut, votes: list[Vote], language: str | None) -> Cut:
    (segment,), hypothesis = turn.supervisions, votes[0].hypothesis
    custom = (segment.custom or {}) | {LABELLED_BY: [vote.model.name for vote in votes]}
    fields = {"text": hypothesis.text, "language": language or segment.language, "custom": custom}
    return fastcopy(turn, supervisions=[fastcopy(segment, **fields)])


def _write_dropped(
    path: Path, models: list[str], dropped: dict[str, Dropped], votes: dict[str, list[Vote]]
) -> None:
    rows = [["id", "dropped because", *models]]
    for name, why in dropped.items():
        answers = (vote.hypothesis for vote in votes.get(name, []))
        rows.append([name, why.value, *(h.failure or h.text for h in answers)])
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t").writerows(map(for_spreadsheet, row) for row in rows)


def _warn_of_weak_labels(kept: int, dropped: Counter[Dropped], votes: list[list[Vote]]) -> None:
    hard = sum(dropped[why] for why in _HARD)
    if hard > MAX_HARD_SHARE * (kept + hard):
        warn(
            f"{hard / (kept + hard):.0%} of the turns with words were too hard to label, so a model "
            "is too weak for these calls. Error rates against these labels may be far from the true "
            "ones. Use stronger models."
        )
    if all(len(some) == 1 and some[0].is_sure is None for some in votes):
        warn(
            f"The model {votes[0][0].model.name} does not say how sure it is, so its wrong labels "
            "are kept too. Add a second --model, to keep the turns on which they agree."
        )
    if dropped[Dropped.FAILED]:
        warn(f"A model failed on {dropped[Dropped.FAILED]} turns. Run again to try only those.")
