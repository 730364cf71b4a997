"""Turning a corpus into a phone recognition task."""

from dataclasses import replace
from typing import Any

from lhotse.cut import Cut
from lhotse.supervision import AlignmentItem
from lhotse.utils import fastcopy

from lhotse_robust.errors import require
from lhotse_robust.experiment.corpus import Corpus, fingerprint_cuts
from lhotse_robust.experiment.plan import resolve_recognizer
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.deltas import Deltas
from lhotse_robust.features.mel import Mfcc, MfccConfig
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.hmm.model import SILENCE_NAME
from lhotse_robust.measuring.cache import Cache
from lhotse_robust.measuring.methods import Method
from lhotse_robust.recognition.recognizer import PHONE_STATES, Recognizer


def as_phones(corpus: Corpus, aligner: Method, cache: Cache) -> Corpus:
    """Replace each transcript by its phones, from the corpus's alignments or else forced ones."""
    cuts = [cut for part in corpus.parts.values() for cut in part]
    require(
        all(len(cut.supervisions) == 1 for cut in cuts),
        "Phone recognition needs one supervision a cut. Use trim_to_supervisions().",
    )
    if all("phone" in (cut.supervisions[0].alignment or {}) for cut in cuts):
        alignments = [cut.supervisions[0].alignment["phone"] for cut in cuts]
    else:
        aligner, contents = resolve_recognizer(aligner, corpus)
        lexicon = aligner.options.get("lexicon")
        require(lexicon, "The corpus has no phone alignments. Give the recognizer a lexicon.")
        key = fingerprint("phones", contents, fingerprint_cuts(cuts))
        forced = cache.get(key, lambda: _force_align(corpus.parts["train"], cuts, lexicon))
        alignments = [[AlignmentItem(*item) for item in items] for items in forced]
    relabelled = (_with_phones(*both, corpus.folding) for both in zip(cuts, alignments))
    parts = {name: [next(relabelled) for _ in part] for name, part in corpus.parts.items()}
    recognizer = {"states": PHONE_STATES, "grammar": "bigram"}
    return replace(corpus, parts=parts, recognizer=recognizer, has_phone_transcripts=True)


def _force_align(training: list[Cut], cuts: list[Cut], lexicon: Any) -> list[list[AlignmentItem]]:
    extractor = compensate(Mfcc(MfccConfig(sampling_rate=cuts[0].sampling_rate)), Deltas())
    recognizer = Recognizer.train(training, extractor, lexicon)
    return [
        [item.with_offset(cut.start) for item in recognizer.align([cut])[cut.id]["phone"]]
        for cut in cuts
    ]


def _with_phones(cut: Cut, items: list[AlignmentItem], folding: dict[str, str | None]) -> Cut:
    items = [i._replace(symbol=folding.get(i.symbol, i.symbol) or SILENCE_NAME) for i in items]
    text = " ".join(item.symbol for item in items if item.symbol != SILENCE_NAME)
    segment = fastcopy(cut.supervisions[0], text=text, alignment={"phone": items})
    return fastcopy(cut, supervisions=[segment])
