"""The words and speakers of cuts."""

import unicodedata
from collections.abc import Iterable, Iterator

from lhotse.cut import Cut

from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.cuts import naming
from lhotse_robust.files.text import split_words
from lhotse_robust.hmm.lexicon import Speller

HOLD_OUT_EVERY = 5  # speakers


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


def split_speakers(cuts: list[Cut]) -> tuple[list[Cut], list[Cut]]:
    """Return the cuts to train on, and those of the speakers held out for choosing settings."""
    speakers = sorted({speaker_of(cut) for cut in cuts})
    require(
        len(speakers) > 1,
        "Settings are chosen on held-out speakers, and the training set has only one. "
        "Add speakers, or turn tuning off.",
    )
    held_out = set(speakers[min(2, len(speakers) - 1) :: HOLD_OUT_EVERY])
    return (
        [cut for cut in cuts if speaker_of(cut) not in held_out],
        [cut for cut in cuts if speaker_of(cut) in held_out],
    )


def with_unique_ids(cuts: Iterable[Cut]) -> Iterator[Cut]:
    require(not isinstance(cuts, Cut), "Expected several cuts, not one. Pass [cut].")
    seen = set()
    for cut in cuts:
        require(isinstance(cut, Cut), f"Expected cuts, not a {type(cut).__name__}. See to_cuts.")
        require(cut.id not in seen, f"Cut {cut.id} appears twice. Make the ids unique.")
        seen.add(cut.id)
        yield cut
