"""The interface between a recogniser and an adaptation."""

from dataclasses import dataclass

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.files.storage import Stored
from lhotse_robust.hmm.model import StateMixtures, Topology
from lhotse_robust.hmm.search import Search


@dataclass
class Decoder:
    """What an adaptation may use of the recogniser."""

    topology: Topology
    mixtures: StateMixtures
    search: Search


@dataclass(eq=False)
class Adaptation(Stored):
    """Pass one to `Recognizer.decode`."""

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        """The log-likelihoods to search, shaped (frames, pdfs)."""
        raise NotImplementedError
