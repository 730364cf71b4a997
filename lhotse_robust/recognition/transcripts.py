"""The words and speakers of cuts."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate

from lhotse import SupervisionSegment
from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.cuts.endless import finite
from lhotse_robust.cuts.reading import naming
from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files.text import split_words
from lhotse_robust.hmm.lexicon import Speller
from lhotse_robust.scoring.marks import NOT_SCORED
from lhotse_robust.scoring.turns import Transcript, spoken_parts

HOLD_OUT_EVERY = 5  # speakers
MAX_OVERHANG = 0.5  # seconds
HELD_OUT_SHARES = (0.05, 0.5)  # of the speech


def words_of(cut: Cut) -> list[str]:
    segments = sorted(cut.supervisions, key=lambda segment: segment.start)
    require(
        segments and all(segment.text is not None for segment in segments),
        f"Cut {cut.id} has no transcript. Give its supervisions a text, or leave it out.",
    )
    return split_words(unicodedata.normalize("NFC", " ".join(segment.text for segment in segments)))


def known_words_of(cut: Cut, spell: Speller) -> list[str]:
    """Return the words of the transcript as the lexicon spells them."""
    words = []
    with naming(cut):
        for word in words_of(cut):
            if (spelling := spell(word)) is None:
                raise RobustError(
                    f"the word {word!r} is not in the lexicon. Add it, or correct it."
                )
            words.append(spelling)
    return words


def speaker_of(cut: Cut) -> str:
    """Return the cut's first speaker, or its id if it names none."""
    return next((segment.speaker for segment in cut.supervisions if segment.speaker), cut.id)


def voice_of(cut: Cut) -> str:
    """Return what the cut shares with those that are not independent of it: its speaker or recording."""
    names = [s.speaker for s in cut.supervisions] + [s.recording_id for s in cut.supervisions]
    return next(filter(None, names), getattr(cut, "recording_id", None) or cut.id)


def scored_cuts(cuts: Iterable[Cut]) -> list[Cut]:
    """Leave out the stretches that a corpus marks as not to be scored, and all but the spoken words."""
    kept, marked, misfits = [], [], []
    for cut in _with_spoken_words(list(finite(cuts))):
        texts = {(segment.text or "").strip().lower() for segment in cut.supervisions}
        if {text.replace(" ", "_") for text in texts} == {NOT_SCORED}:
            marked.append(cut.id)
            continue
        kept.append(cut)
        overhangs = [max(-s.start, s.end - cut.duration) for s in cut.supervisions if s.text]
        if max(overhangs, default=0) > MAX_OVERHANG or NOT_SCORED in texts:
            misfits.append(cut.id)
    if misfits:
        warn(
            f"In {len(misfits)} cuts, a transcript reaches beyond the audio or a stretch is not to be "
            f"scored, so their error rates are wrong: {misfits[:5]}. Use trim_to_supervisions."
        )
    if marked:
        warn(f"{len(marked)} cuts are marked {NOT_SCORED}, and are left out: {marked[:5]}")
    return kept


def _with_spoken_words(cuts: list[Cut]) -> Iterator[Cut]:
    given = [
        [
            Transcript(s.text, f"cut {cut.id}", s.recording_id, s.speaker)
            for s in cut.supervisions
            if s.text
        ]
        for cut in cuts
    ]
    spoken = spoken_parts([transcript for some in given for transcript in some])
    for cut, some in zip(cuts, given):
        parts = {(t.text, t.speaker): part for t, part in zip(some, spoken) if part != t}
        yield cut.map_supervisions(partial(_as_spoken, parts)) if parts else cut


def _as_spoken(
    parts: dict[tuple[str, str | None], Transcript], segment: SupervisionSegment
) -> SupervisionSegment:
    part = parts.get((segment.text, segment.speaker))
    return fastcopy(segment, text=part.text, speaker=part.speaker) if part else segment


def split_speakers(cuts: list[Cut]) -> tuple[list[Cut], list[Cut]]:
    """Return the cuts to train on, and those of the speakers held out for choosing settings."""
    seconds: dict[str, float] = defaultdict(float)
    for cut in cuts:
        seconds[speaker_of(cut)] += cut.duration
    speakers, total = sorted(seconds), sum(seconds.values())
    require(
        len(speakers) > 1,
        "Settings are chosen on held-out speakers, and the training set has only one. "
        "Add speakers, or turn tuning off.",
    )
    held_out = set(speakers[min(2, len(speakers) - 1) :: HOLD_OUT_EVERY])
    if not HELD_OUT_SHARES[0] <= sum(seconds[s] for s in held_out) / total <= HELD_OUT_SHARES[1]:
        # Their amounts are uneven, so take the smallest speakers, as many as come nearest a fifth.
        speakers.sort(key=seconds.__getitem__)
        sums = accumulate(seconds[speaker] for speaker in speakers[:-1])
        gaps = [abs(amount - total / HOLD_OUT_EVERY) for amount in sums]
        held_out = set(speakers[: gaps.index(min(gaps)) + 1])
    rest = [cut for cut in cuts if speaker_of(cut) not in held_out]
    return rest, [cut for cut in cuts if speaker_of(cut) in held_out]


def with_unique_ids(cuts: Iterable[Cut]) -> Iterator[Cut]:
    require(not isinstance(cuts, Cut), "Expected several cuts, not one. Pass [cut].")
    seen = set()
    for cut in cuts:
        require(isinstance(cut, Cut), f"Expected cuts, not a {type(cut).__name__}. See to_cuts.")
        require(cut.id not in seen, f"Cut {cut.id} appears twice. Make the ids unique.")
        seen.add(cut.id)
        yield cut
