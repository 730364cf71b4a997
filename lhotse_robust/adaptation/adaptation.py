"""The interface between a recogniser and an adaptation."""

import hashlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.compensation.layout import FeatureLayout
from lhotse_robust.errors import require, require_same_features
from lhotse_robust.files.storage import Stored
from lhotse_robust.hmm.graph import Graph
from lhotse_robust.hmm.mlp import Mlp
from lhotse_robust.hmm.model import StateMixtures, Topology
from lhotse_robust.hmm.multiband import MultiBand
from lhotse_robust.hmm.search import Search
from lhotse_robust.hmm.training import Example


class Trained(Protocol):
    """What fitting an adaptation needs of a `Recognizer`."""

    topology: Topology
    mixtures: StateMixtures

    def _features(
        self, cuts: Iterable[Cut], extractor: Any, executor: Executor | None
    ) -> Iterator[np.ndarray]: ...

    def _layout(self, extractor: Any) -> FeatureLayout: ...

    def _transcribed(
        self, cuts: Iterable[Cut], extractor: Any, executor: Executor | None
    ) -> Iterator[tuple[Example, Graph]]: ...


@dataclass
class Decoder:
    """What an adaptation may use while decoding."""

    topology: Topology
    mixtures: StateMixtures
    search: Search
    layout: FeatureLayout
    network: Mlp | MultiBand | None  # what scores frames in a hybrid, in place of the mixtures
    shared_model: StateMixtures | None = None  # kept by an adaptation that is alike for all cuts


@dataclass(eq=False)
class Adaptation(Stored):
    """Pass one to `Recognizer.decode`. Subclasses write `scores`."""

    def check(self, decoder: Decoder) -> None:
        """Refuse a recogniser or extractor that does not suit, before any cut is decoded."""
        require(
            decoder.network is None,
            f"{type(self).__name__} adapts Gaussians. Use a GMM Recognizer.",
        )

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        """The log-likelihoods to search, shaped (frames, pdfs)."""
        raise NotImplementedError


@dataclass(eq=False, kw_only=True)
class FittedAdaptation(Adaptation):
    """Remembers the model and the features that it was fitted for."""

    model: str
    front_end: dict[str, Any] = field(default_factory=dict)

    def check(self, decoder: Decoder) -> None:
        super().check(decoder)
        require(
            self.model == _digest(decoder.mixtures),
            f"This {type(self).__name__} was fitted for another Recognizer. Fit it again.",
        )
        require_same_features(self.front_end, decoder.layout.signature, type(self).__name__)


def fitted_for(recognizer: Trained, extractor: Any) -> dict[str, Any]:
    """The fields of a `FittedAdaptation`."""
    return {
        "model": _digest(recognizer.mixtures),
        "front_end": recognizer._layout(extractor).signature,
    }


def _digest(mixtures: StateMixtures) -> str:
    return hashlib.sha256(mixtures.gaussians.means.tobytes()).hexdigest()[:16]
