"""The interface between a recogniser and an adaptation."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.errors import require, require_same_features
from lhotse_robust.features.layout import FeatureLayout, layout_of
from lhotse_robust.files.storage import Stored
from lhotse_robust.hmm.model import StateMixtures, Topology
from lhotse_robust.hmm.search import Search
from lhotse_robust.recognition.aligner import Aligner


class FrameScorer(Protocol):
    def score(self, features: np.ndarray) -> np.ndarray:
        """Return log-likelihoods shaped (frames, pdfs)."""


@dataclass
class Decoder:
    """The parts of a recogniser that an adaptation may use while decoding."""

    topology: Topology
    mixtures: StateMixtures
    search: Search
    layout: FeatureLayout
    network: FrameScorer | None  # what scores frames in a hybrid, in place of the mixtures
    shared_model: StateMixtures | None = None  # kept by an adaptation that is alike for all cuts


@dataclass(eq=False)
class Adaptation(Stored):
    """A method that changes how a recogniser scores frames. A subclass implements `scores`.

    Pass one to `Recognizer.decode`.
    """

    def check(self, decoder: Decoder) -> None:
        """Raise `RobustError` if the recogniser or extractor is unsuitable, before decoding."""
        require(
            decoder.network is None,
            f"{type(self).__name__} adapts Gaussians. Use a GMM Recognizer.",
        )

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        """Return a cut's adapted log-likelihoods, shaped (frames, pdfs).

        A pdf is the emission density of an HMM state.
        """
        raise NotImplementedError


@dataclass(eq=False, kw_only=True)
class FittedAdaptation(Adaptation):
    """An adaptation that refuses any model or features but those that it was fitted for."""

    model: str
    front_end: dict[str, Any] = field(default_factory=dict)

    def check(self, decoder: Decoder) -> None:
        super().check(decoder)
        require(
            self.model == _digest(decoder.mixtures),
            f"This {type(self).__name__} was fitted for another Recognizer. Fit it again.",
        )
        require_same_features(self.front_end, decoder.layout.signature, type(self).__name__)


def fitted_for(aligner: Aligner) -> dict[str, Any]:
    """Return the fields by which a `FittedAdaptation` knows its model and features."""
    return {"model": _digest(aligner.mixtures), "front_end": layout_of(aligner.extractor).signature}


def _digest(mixtures: StateMixtures) -> str:
    return hashlib.sha256(mixtures.gaussians.means.tobytes()).hexdigest()[:16]
