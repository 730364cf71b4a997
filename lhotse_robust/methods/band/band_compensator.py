"""Compensation of one fixed channel by Gaussian classes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from lhotse import CutSet, FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.cuts.reading import naming
from lhotse_robust.errors import require, require_choice
from lhotse_robust.features.compensated import compensate, for_clean_speech, signature_of
from lhotse_robust.features.cuts import Utterance, stream_features
from lhotse_robust.features.fitting import Base, Clean, Distorted, Target, UnpairedClean, Workers
from lhotse_robust.features.pairs import PairedFeatures
from lhotse_robust.features.stateful import StreamModule
from lhotse_robust.features.step import FittedStep
from lhotse_robust.gmm.sampling import sample_frames
from lhotse_robust.methods.band.classes import Classes, class_projection
from lhotse_robust.methods.band.correctors import Correctors, Terms, solve_correctors
from lhotse_robust.methods.band.modules import BandModule
from lhotse_robust.methods.band.paired import PairedClasses
from lhotse_robust.methods.band.unpaired import fit_offsets
from lhotse_robust.transforms.matched_channel import for_pairs, match_channel


@dataclass(eq=False, kw_only=True)
class BandCompensator(FittedStep):
    """A step that estimates wideband features from those of speech with a fixed band limit.

    It lets a model trained on clean wideband speech recognise, for example, telephone speech. A
    Gaussian mixture sorts the distorted frames into classes, and each class has a corrector: a
    regression from distorted to clean features. Features keep their shape, (frames, dims).

    Make one with `fit` if you have the same speech both clean and distorted, with `fit_unpaired` if
    you have only other audio from the channel, or with `fit_offsets` if you have only features of
    that audio. Those methods describe the arguments.

    Example:
        >>> base = lr.Mfcc()
        >>> band = lr.BandCompensator.fit(cuts, lr.BandLimit(300, 3400)(cuts), base, classes=4)
        >>> lr.compensate(base, band, lr.Deltas()).extract(samples, 16000).shape
        (100, 39)
    """

    classes: Classes
    correctors: Correctors

    restores = True

    @classmethod
    def fit(
        cls,
        clean: Clean[Utterance],
        distorted: Distorted[Utterance],
        base: Base | None = None,
        *,
        classes: int = 32,
        corrector: str = "multivariate",
        context: int = 0,
        degree: int = 1,
        max_terms: int = 10,
        space: str = "joint",
        min_occupancy: int = 200,
        executor: Workers | None = None,
    ) -> "BandCompensator":
        """Fit a compensator on clean and distorted versions of the same speech.

        The data is read twice, and memory does not grow with its size.

        Args:
            clean: The clean speech, as cuts or as feature arrays shaped (frames, dims).
            distorted: The same speech through the channel, as cuts with the same ids or as arrays
                in the same order.
            base: The extractor that the step will follow. It is not needed for arrays.
            classes: The greatest number of Gaussian classes.
            corrector: How each class corrects a coefficient. "offset" adds a constant. "univariate"
                is a polynomial in that coefficient alone. "stepwise" is linear in the coefficients
                that an F-test selects. "multivariate" is linear in all coefficients.
            context: How many frames on each side a stepwise or multivariate corrector also sees.
            degree: The degree of a univariate corrector's polynomial.
            max_terms: The greatest number of terms in a stepwise corrector.
            space: What the classes are fitted on: "joint" for clean and distorted frames side by
                side, or "distorted" for the distorted frames alone.
            min_occupancy: The number of frames that a class needs. Scarce data gives fewer classes.
            executor: Spreads the work over processes or machines.
        """
        base = base and compensate(base)
        pairs = PairedFeatures(clean, distorted, base, executor)
        require_choice(space, ("distorted", "joint"), "space")
        sample = pairs.sample()
        terms = Terms.for_frames(*sample, corrector, degree, context)
        projection, joint = class_projection(sample[1]), space == "joint"
        partition = PairedClasses.grow(*sample, projection, classes, min_occupancy, joint=joint)
        sums = sum(pairs.map(partial(partition.sums, terms)), np.zeros(()))
        correctors = solve_correctors(terms, sums, max_terms=max_terms)
        return cls._fitted(partition.classes, correctors, base)

    @classmethod
    def fit_unpaired(
        cls,
        clean: UnpairedClean[Cut],
        target: Target[Cut],
        base: Base,
        *,
        classes: int = 32,
        context: int = 0,
        min_occupancy: int = 200,
        executor: Workers | None = None,
    ) -> "BandCompensator":
        """Fit a multivariate compensator from channel audio that has no clean version.

        A `MatchedChannel` is learnt from `target`, and the clean speech is sent through it to make
        pairs. Other arguments are as in `fit`.

        Args:
            clean: Cuts of clean speech.
            target: Cuts from the channel, which need no transcripts. A few minutes from several
                speakers are enough. If their sampling rate is not the base's, they are resampled
                with `cuts.resample`; do the same to the audio that you compensate later.
            base: The extractor that the step will follow.
        """
        wrapped = compensate(base)
        require(
            not isinstance(clean, Iterator),
            "fit_unpaired reads the clean cuts more than once. Pass them as a list or a CutSet.",
        )
        channel = match_channel(clean, _resampled(target, wrapped.sampling_rate), executor)
        return cls.fit(
            clean,
            for_pairs(channel)(CutSet(clean)),
            wrapped,
            classes=classes,
            context=context,
            min_occupancy=min_occupancy,
            executor=executor,
        )

    @classmethod
    def fit_offsets(
        cls,
        clean: UnpairedClean[Utterance],
        target: Target[Utterance],
        base: Base | None = None,
        *,
        classes: int = 32,
        space: str = "distorted",
        iterations: int = 10,
        min_occupancy: int = 200,
        executor: Workers | None = None,
    ) -> "BandCompensator":
        """Fit one offset for each class, from clean and channel speech that are not paired.

        This is the method of the paper on band-limited speech. It is weaker than `fit_unpaired`,
        but it works on features and needs no audio. Other arguments are as in `fit`.

        Args:
            clean: Clean speech, as cuts or as feature arrays shaped (frames, dims).
            target: Any speech from the channel, in the same form.
            space: Whether the classes are fitted on the "distorted" or the "clean" frames.
            iterations: How many rounds of expectation-maximisation refine the offsets.
        """
        require_choice(space, ("distorted", "clean"), "space")
        base = base and compensate(base)
        wide = sample_frames(stream_features(clean, for_clean_speech(base), executor))
        narrow = sample_frames(stream_features(target, base, executor))
        require(
            wide.shape[1] == narrow.shape[1],
            f"The clean features have {wide.shape[1]} dimensions and the target ones "
            f"{narrow.shape[1]}. Compute both with the same extractor.",
        )
        grown, correctors = fit_offsets(wide, narrow, space, classes, min_occupancy, iterations)
        return cls._fitted(grown, correctors, base)

    @classmethod
    def _fitted(
        cls, classes: Classes, correctors: Correctors, base: FeatureExtractor | None
    ) -> "BandCompensator":
        dim, front_end = len(correctors.terms.centre), base and signature_of(base)
        return cls(classes=classes, correctors=correctors, dim=dim, front_end=front_end)

    def _stream(self) -> StreamModule:
        return BandModule(self.classes, self.correctors)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        return self.correctors.correct(
            features, lambda span: self.classes.posteriors(features[span])
        )


def _resampled(cuts: Iterable[Cut], sampling_rate: int) -> Iterator[Cut]:
    """Lhotse's resampler leaves images above the band, which are then a part of the channel."""
    for cut in cuts:
        require(isinstance(cut, Cut), "fit_unpaired needs audio. Pass cuts, or use fit_offsets.")
        with naming(cut):
            yield cut.resample(sampling_rate)
