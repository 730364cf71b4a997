"""Compensation of one fixed channel by Gaussian classes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.channel.estimation import EstimatedChannel
from lhotse_robust.dsp.spectra import power_spectra
from lhotse_robust.dsp.streams import FrameStream, WindowStream
from lhotse_robust.errors import require, require_choice
from lhotse_robust.features.compensated import compensate, for_clean_speech, signature_of
from lhotse_robust.features.cuts import Utterance, audio_of, naming, stream_features
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.fitting import Base, Clean, Distorted, Target, UnpairedClean, Workers
from lhotse_robust.features.pairs import PairedFeatures
from lhotse_robust.features.step import FittedStep
from lhotse_robust.gmm.sampling import sample_frames
from lhotse_robust.methods.band.classes import Classes, class_projection
from lhotse_robust.methods.band.correctors import Correctors, Terms, solve_correctors
from lhotse_robust.methods.band.paired import PairedClasses, paired_sums
from lhotse_robust.methods.band.unpaired import fit_offsets
from lhotse_robust.parallel import map_in_batches

SPECTRA_PER_SIDE = 10_000


@dataclass(eq=False, kw_only=True)
class BandCompensator(FittedStep):
    """Estimates wideband features from those of band-limited speech.

    Example:
        band = BandCompensator.fit(cuts, BandLimit(300, 3400)(cuts), base)
        extractor = compensate(base, band, Deltas())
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
        """Fit on the same speech, clean and distorted, in two passes and bounded memory.

        Args:
            clean: Cuts, or (frames, dims) arrays.
            distorted: Cuts with the same ids, or arrays in the same order.
            base: The extractor that the step will follow. Arrays need none.
            classes: How many Gaussian classes to grow, at most.
            corrector: "offset"; "univariate", a polynomial of `degree` in each coefficient;
                "stepwise", up to `max_terms` terms chosen by F-test; or "multivariate", all terms.
            context: Frames either side that stepwise and multivariate correctors also see.
            space: Where classes are grown: "joint", over both frames of a pair, or "distorted".
            min_occupancy: The frames that each class needs. Scarce data gives fewer classes.
            executor: Spreads the work over processes or machines.
        """
        base = base and compensate(base)
        return cls._fit_pairs(
            PairedFeatures(clean, distorted, base, executor),
            partial(Terms.for_frames, corrector=corrector, degree=degree, context=context),
            classes=classes,
            space=space,
            min_occupancy=min_occupancy,
            max_terms=max_terms,
        )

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
        """A multivariate fit from unrelated, untranscribed speech of the channel.

        The channel's response and noise are estimated from `target`, of which a few minutes and
        several speakers will do. Then `clean` goes through that estimate to make pairs.
        A target at another rate goes through `cuts.resample`, which the audio then needs in use.
        """
        wrapped = compensate(base)
        require(not isinstance(clean, Iterator), "Pass the clean cuts as a list or a CutSet.")
        spectra = partial(_spectra, wrapped.sampling_rate)
        channel = EstimatedChannel.fit(
            *(
                sample_frames(map_in_batches(spectra, cuts, executor), SPECTRA_PER_SIDE)
                for cuts in (clean, target)
            )
        )
        return cls._fit_pairs(
            PairedFeatures(clean, clean, wrapped, executor, channel),
            partial(Terms.for_frames, corrector="multivariate", context=context),
            classes=classes,
            space="joint",
            min_occupancy=min_occupancy,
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
        """The paper's fit without pairs: an offset for each class, found by EM.

        Classes grow in the "distorted" or the "clean" `space`. It is weaker than `fit_unpaired`,
        but needs only features.
        """
        require_choice(space, ("distorted", "clean"), "space")
        base = base and compensate(base)
        wide = sample_frames(stream_features(clean, for_clean_speech(base), executor))
        narrow = sample_frames(stream_features(target, base, executor))
        require(wide.shape[1] == narrow.shape[1], "Give clean and target features of one kind.")
        grown, correctors = fit_offsets(
            wide,
            narrow,
            in_clean_space=space == "clean",
            size=classes,
            min_occupancy=min_occupancy,
            iterations=iterations,
        )
        return cls._fitted(grown, correctors, base)

    @classmethod
    def _fit_pairs(
        cls,
        pairs: PairedFeatures,
        make_terms: Callable[[np.ndarray, np.ndarray], Terms],
        *,
        classes: int,
        space: str,
        min_occupancy: int,
        max_terms: int = 10,
    ) -> "BandCompensator":
        require_choice(space, ("distorted", "joint"), "space")
        sample = pairs.sample()
        terms = make_terms(*sample)
        partition = PairedClasses.grow(
            *sample,
            class_projection(sample[1]),
            size=classes,
            min_occupancy=min_occupancy,
            joint=space == "joint",
        )
        sums = sum(pairs.map(partial(paired_sums, terms, partition.posteriors)), np.zeros(()))
        correctors = solve_correctors(terms, sums, max_terms=max_terms)
        return cls._fitted(partition.classes, correctors, pairs.extractor)

    @classmethod
    def _fitted(
        cls, classes: Classes, correctors: Correctors, base: FeatureExtractor | None
    ) -> "BandCompensator":
        dim, front_end = len(correctors.terms.centre), base and signature_of(base)
        return cls(classes=classes, correctors=correctors, dim=dim, front_end=front_end)

    def _stream(self) -> FrameStream:
        return WindowStream(self, self.correctors.terms.context)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        return self.correctors.correct(
            features, lambda span: self.classes.posteriors(features[span])
        )


def _spectra(sampling_rate: int, cut: Cut) -> np.ndarray:
    require(isinstance(cut, Cut), "fit_unpaired needs audio. Pass cuts, or use fit_offsets.")
    with naming(cut):
        return power_spectra(mono_audio(audio_of(cut.resample(sampling_rate))), sampling_rate)
