"""Feature compensation with a corrector for each phone, which needs the recogniser's help."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import tee

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.errors import require, require_choice
from lhotse_robust.features.fitting import Clean, CleanTest, Distorted, Workers
from lhotse_robust.features.layout import layout_of
from lhotse_robust.hmm import viterbi
from lhotse_robust.hmm.model import SILENCE
from lhotse_robust.hmm.training import align_example
from lhotse_robust.methods.band.correctors import (
    Correctors,
    Terms,
    regression_sums,
    solve_correctors,
)
from lhotse_robust.recognition.adaptation import Decoder, FittedAdaptation, fitted_for
from lhotse_robust.recognition.aligner import Aligner
from lhotse_robust.recognition.recognizer import Trained

MODES = ("two-stage", "embedded", "general", "oracle")


@dataclass(eq=False, kw_only=True)
class PhonemeCompensator(FittedAdaptation):
    """An adaptation that compensates band-limited features with a corrector for each phone.

    A corrector is a regression from distorted to clean features, shaped (frames, dims). Make the
    adaptation with `fit`, and pass it to `Recognizer.decode`. A frame's phone is unknown before
    decoding, and the mode says how to get round that:

    - "general" uses one corrector for all phones.
    - "two-stage" decodes with the general corrector, compensates the features along each of the N
      best paths, and keeps the likeliest result. Without k2 it uses only the best path.
    - "embedded" lets each HMM state score the frame as compensated for that state's phone.
    - "oracle" takes the phones from the true alignment. It is an upper bound, not a usable method.

    Example:
        >>> channel = lr.BandLimit(high_hz=4000)
        >>> by_phone = lr.PhonemeCompensator.fit(asr, cuts, channel(cuts), mode="embedded")
        >>> asr.decode(channel(test_cuts), adaptation=by_phone)["test0"]
        ['us', 'ifa']
    """

    mode: str
    correctors: Correctors  # one for each unit, then the general one
    nbest: int
    oracle_units: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def fit(
        cls,
        recognizer: Trained,
        clean: Clean[Cut],
        distorted: Distorted[Cut],
        reference: CleanTest = (),
        *,
        mode: str = "two-stage",
        corrector: str = "multivariate",
        compensate_deltas: bool = False,
        nbest: int = 5,
        executor: Workers | None = None,
    ) -> "PhonemeCompensator":
        """Fit the correctors on clean and distorted versions of the same transcribed cuts.

        Each frame's phone comes from the cut's own "phone" alignment if that uses the recogniser's
        phones, and otherwise from forced alignment of the clean speech.

        Args:
            recognizer: The recogniser that will decode with this adaptation.
            clean: The clean cuts.
            distorted: The same cuts through the channel, in the same order.
            reference: The clean test cuts. Only the "oracle" mode needs them.
            mode: "general", "two-stage", "embedded" or "oracle", as the class describes.
            corrector: The form of the regression, as in `BandCompensator.fit`.
            compensate_deltas: Whether to correct the derivatives too, rather than recompute them
                from the corrected static features. The "embedded" mode always corrects them.
            nbest: How many paths the "two-stage" mode tries.
            executor: Spreads feature extraction over processes or machines.
        """
        require_choice(mode, MODES, "mode")
        require(nbest >= 1, "Give an nbest of 1 or more.")
        aligner, layout = Aligner.of(recognizer), layout_of(recognizer.extractor)
        dims = slice(None if compensate_deltas or mode == "embedded" else layout.static_dim)
        count, terms, sums = len(recognizer.topology.units), None, np.zeros(())
        partners = (example for example, _ in aligner.transcribed(distorted, executor))
        for cut_id, wide, units in _labelled(aligner, clean, executor):
            example = next(partners, None)
            require(
                example and (example.id, len(example.features)) == (cut_id, len(wide)),
                f"Cut {cut_id} has no distorted partner of the same length. "
                "Pass the same cuts as `clean` and `distorted`, in the same order.",
            )
            assert example
            wide, narrow = wide[:, dims], example.features[:, dims]
            terms = terms or Terms.for_frames(wide, narrow, corrector)
            sums = sums + regression_sums(terms(narrow), wide - narrow, _one_hot(units, count))
        require(
            terms and not next(partners, None),
            "There are no clean cuts, or fewer than distorted ones. "
            "Pass the same cuts as `clean` and `distorted`.",
        )
        assert terms
        weights = [solve_correctors(terms, s).weights for s in (sums, sums.sum(0, keepdims=True))]
        oracle = _labelled(aligner, reference if mode == "oracle" else (), executor)
        return cls(
            mode=mode,
            correctors=Correctors(terms, np.concatenate(weights)),
            nbest=nbest,
            oracle_units={cut_id: units for cut_id, _, units in oracle},
            **fitted_for(aligner),
        )

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        mixtures, unit_of_pdf = decoder.mixtures, decoder.topology.unit_of_pdf

        def compensated(units: np.ndarray | int) -> np.ndarray:
            dim, count = len(self.correctors.terms.centre), len(self.correctors.weights)
            labels = np.broadcast_to(units, len(features))
            restored = self.correctors.correct(
                features[:, :dim], lambda s: _one_hot(labels[s], count)
            )
            return restored if dim == features.shape[1] else decoder.layout.with_deltas(restored)

        if self.mode == "oracle":
            require(
                len(self.oracle_units.get(cut.id, ())) == len(features),
                "the oracle has no alignment for it. Include its clean version in the `reference` "
                "of PhonemeCompensator.fit.",
            )
            return mixtures.score(compensated(self.oracle_units[cut.id]))
        if self.mode == "embedded":
            parts = (
                mixtures.score(compensated(u), unit_of_pdf == u) for u in np.unique(unit_of_pdf)
            )
            return sum(parts, np.zeros((), np.float32))
        general = mixtures.score(compensated(len(decoder.topology.units)))
        if self.mode == "general":
            return general

        def likelihood(scores: np.ndarray) -> float:
            path = viterbi.best_path(decoder.search.weighted, scores)
            return path.score if path else -np.inf

        paths = decoder.search.nbest(general, self.nbest)
        candidates = (mixtures.score(compensated(unit_of_pdf[path.pdfs])) for path in paths)
        return max(candidates, key=likelihood, default=general)


def _labelled(
    aligner: Aligner, cuts: Iterable[Cut], executor: Executor | None
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each cut's id, its features, and the index of each frame's phone or word."""
    topology = aligner.topology
    cuts, to_read = tee(cuts)
    for cut, (example, graph) in zip(cuts, aligner.transcribed(to_read, executor)):
        items = [i for s in cut.supervisions for i in (s.alignment or {}).get("phone", [])]
        if items and all(item.symbol in topology.unit_ids for item in items):
            frames = len(example.features)
            times = cut.start + (np.arange(frames) + 0.5) * cut.duration / frames
            units = np.full(frames, SILENCE)
            for item in items:
                units[(times >= item.start) & (times < item.end)] = topology.unit_ids[item.symbol]
        else:
            path = align_example(example, graph, topology, aligner.mixtures)
            units = topology.unit_of_pdf[path.pdfs]
        yield cut.id, example.features, units


def _one_hot(units: np.ndarray, count: int) -> np.ndarray:
    return (np.arange(count)[:, None] == units).astype(np.float32)
