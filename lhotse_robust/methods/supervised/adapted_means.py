"""MLLR and MAP: adapting a model's means to transcribed speech from a channel."""

import heapq
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.features.fitting import Distorted, ModelExtractor, Workers
from lhotse_robust.hmm.graph import Graph
from lhotse_robust.hmm.model import StateMixtures, Topology
from lhotse_robust.hmm.training import Example, align_example
from lhotse_robust.methods.supervised.linear_regression import (
    MeanStatistics,
    map_means,
    match_moments,
    mllr_means,
    regression_classes,
)
from lhotse_robust.recognition.adaptation import Decoder, FittedAdaptation, fitted_for
from lhotse_robust.recognition.aligner import Aligner
from lhotse_robust.recognition.recognizer import Trained

MAX_MLLR_CUTS = 400  # ample for a few dozen transforms, and it bounds the memory
GLOBAL_PASSES, CLASS_PASSES = 4, 2


@dataclass(eq=False, kw_only=True)
class AdaptedMeans(FittedAdaptation):
    """An adaptation that scores frames with an adapted copy of the recogniser's mixtures."""

    mixtures: StateMixtures

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        return self.mixtures.score(features)


class Mllr(AdaptedMeans):
    """Adapt a recogniser to a channel by maximum-likelihood linear regression (MLLR).

    The means of the Gaussians, shaped (gaussians, dims), are moved by a few shared affine
    transforms that are estimated on transcribed speech from the channel. Make the adaptation with
    `fit`, which describes the arguments, and pass it to `Recognizer.decode`.

    Example:
        >>> channel = lr.BandLimit(high_hz=4000)
        >>> mllr = lr.Mllr.fit(asr, channel(cuts), classes=2)
        >>> asr.decode(channel(test_cuts), adaptation=mllr)["test0"]
        ['us', 'ifa']
    """

    @classmethod
    def fit(
        cls,
        recognizer: Trained,
        distorted: Distorted[Cut],
        extractor: ModelExtractor | None = None,
        *,
        classes: int = 28,
        executor: Workers | None = None,
    ) -> "Mllr":
        """Estimate one transform for all Gaussians, then one for each class with enough frames.

        Args:
            recognizer: The recogniser to adapt. It is not changed.
            distorted: Transcribed cuts from the channel. At most 400 are used.
            extractor: The extractor that decoding will use, if it is not the recogniser's own.
            classes: The number of regression classes, which are clusters of similar Gaussians.
            executor: Spreads feature extraction over processes or machines.
        """
        require(classes >= 1, f"MLLR cannot use {classes} regression classes. Give 1 or more.")
        cuts = heapq.nsmallest(
            MAX_MLLR_CUTS, distorted, key=lambda cut: zlib.crc32(cut.id.encode())
        )
        aligner = Aligner.of(recognizer, extractor)
        examples = list(aligner.transcribed(cuts, executor))
        require(examples, "There are no cuts to adapt on. Check the manifest.")
        original = recognizer.mixtures
        frames = np.concatenate([example.features for example, _ in examples])
        adapted = replace(original, gaussians=match_moments(original.gaussians, frames))
        passes = [np.zeros(len(original.gaussians), np.int64)] * GLOBAL_PASSES
        if classes > 1:
            passes += [regression_classes(original.gaussians, classes)] * CLASS_PASSES
        for grouping in passes:
            statistics = _collect(recognizer.topology, adapted, examples)
            adapted = _with_means(original, mllr_means(original.gaussians, statistics, grouping))
        return cls(mixtures=adapted, **fitted_for(aligner))


class Map(AdaptedMeans):
    """Adapt a recogniser to a channel by maximum a posteriori (MAP) estimation of its means.

    Each of the means, shaped (gaussians, dims), moves toward the frames aligned with it, so MAP
    needs more transcribed speech than `Mllr`. By default it starts from the result of MLLR. Make
    the adaptation with `fit`, which describes the arguments, and pass it to `Recognizer.decode`.

    Example:
        >>> channel = lr.BandLimit(high_hz=4000)
        >>> adapted = lr.Map.fit(asr, channel(cuts), mllr_classes=1)
        >>> asr.decode(channel(test_cuts), adaptation=adapted)["test0"]
        ['us', 'ifa']
    """

    @classmethod
    def fit(
        cls,
        recognizer: Trained,
        distorted: Distorted[Cut],
        extractor: ModelExtractor | None = None,
        *,
        mllr_classes: int = 28,
        prior_frames: float = 15.0,
        executor: Workers | None = None,
    ) -> "Map":
        """Run `Mllr.fit`, and then one pass of MAP estimation over all the cuts.

        Arguments that are not listed here are as in `Mllr.fit`.

        Args:
            mllr_classes: The number of regression classes for MLLR. 0 skips MLLR.
            prior_frames: The weight of the old mean, in frames. A Gaussian with this many frames
                moves halfway to their mean.
        """
        require(prior_frames > 0, "Give prior_frames above 0.")
        prior = recognizer.mixtures
        if mllr_classes:
            mllr = Mllr.fit(
                recognizer, distorted, extractor, classes=mllr_classes, executor=executor
            )
            prior = mllr.mixtures
        aligner = Aligner.of(recognizer, extractor)
        examples = aligner.transcribed(distorted, executor)
        statistics = _collect(recognizer.topology, prior, examples)
        means = map_means(prior.gaussians, statistics, prior_frames)
        return cls(mixtures=_with_means(prior, means), **fitted_for(aligner))


def _collect(
    topology: Topology, mixtures: StateMixtures, examples: Iterable[tuple[Example, Graph]]
) -> MeanStatistics:
    aligned = (
        (example.features, align_example(example, graph, topology, mixtures).pdfs)
        for example, graph in examples
    )
    statistics = MeanStatistics.collect(mixtures, aligned)
    require(
        statistics.counts.any(),
        "There are no cuts to adapt on. Pass a list or a CutSet, since a generator can be read "
        "only once.",
    )
    return statistics


def _with_means(mixtures: StateMixtures, means: np.ndarray) -> StateMixtures:
    return replace(mixtures, gaussians=replace(mixtures.gaussians, means=means))
