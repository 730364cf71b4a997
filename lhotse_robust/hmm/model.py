"""The parts of a GMM-HMM. A "pdf" is an emission density, which tied states share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lhotse_robust.errors import require
from lhotse_robust.gmm.mixture import Gaussians, log_sum_by_mixture, normalise

SILENCE = 0  # the first unit; it has no states in a model without silence
SILENCE_NAME = "<sil>"


@dataclass(frozen=True, eq=False)
class Topology:
    """The HMM structure: each unit, a phone or a whole word, is a left-to-right chain of states."""

    units: list[str]
    pdfs: np.ndarray  # (left unit, right unit, unit, state); -1 pads; (1, 1, ...) without context
    stay: np.ndarray  # (pdfs,) self-loop probabilities

    def __post_init__(self) -> None:
        require(
            self.pdfs.ndim == 4
            and self.pdfs.shape[2] == len(self.units)
            and self.pdfs.max() < len(self.stay),
            "The model's states do not match its units.",
        )

    @staticmethod
    def context_free(units: list[str], *, states: int, silence_states: int) -> "Topology":
        lengths = np.array([silence_states] + [states] * len(units))
        used = np.arange(lengths.max()) < lengths[:, None]
        pdfs = np.where(used, used.cumsum().reshape(used.shape) - 1, -1).astype(np.int32)
        return Topology([SILENCE_NAME, *units], pdfs[None, None], np.full(used.sum(), 0.75))

    @property
    def has_context(self) -> bool:
        return len(self.pdfs) > 1

    @property
    def has_silence(self) -> bool:
        return bool(self.chain(SILENCE))

    @cached_property
    def unit_ids(self) -> dict[str, int]:
        return {unit: index for index, unit in enumerate(self.units)}

    @cached_property
    def unit_of_pdf(self) -> np.ndarray:
        units = np.zeros(len(self.stay), np.int64)
        units[self.pdfs[self.pdfs >= 0]] = np.nonzero(self.pdfs >= 0)[2]
        return units

    def chain(self, unit: int, left: int = SILENCE, right: int = SILENCE) -> tuple[int, ...]:
        """Return the pdfs of a unit's states, given its left and right neighbours."""
        row = self.pdfs[left, right, unit] if self.has_context else self.pdfs[0, 0, unit]
        return tuple(pdf for pdf in row.tolist() if pdf >= 0)


@dataclass(frozen=True, eq=False)
class StateMixtures:
    """The Gaussian mixtures of all pdfs, concatenated."""

    gaussians: Gaussians
    offsets: np.ndarray  # pdf p owns gaussians[offsets[p] : offsets[p + 1]]

    def __post_init__(self) -> None:
        require(
            self.offsets[0] == 0
            and self.offsets[-1] == len(self.gaussians)
            and (np.diff(self.offsets) > 0).all(),
            "The model's mixtures do not match its states.",
        )

    @staticmethod
    def join(mixtures: list[Gaussians]) -> "StateMixtures":
        parts = zip(*((mixture.weights, mixture.means, mixture.variances) for mixture in mixtures))
        gaussians = Gaussians(*map(np.concatenate, parts))
        return StateMixtures(gaussians, np.cumsum([0, *map(len, mixtures)]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, pdf: int) -> Gaussians:
        return self.gaussians[self.offsets[pdf] : self.offsets[pdf + 1]]

    @cached_property
    def pdf_of_gaussian(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def pooled(self) -> Gaussians:
        """All Gaussians as one mixture."""
        return replace(self.gaussians, weights=self.gaussians.weights / len(self))

    @cached_property
    def merged(self) -> Gaussians:
        """A small mixture, in which each pdf's Gaussians are merged into one."""
        weights, means = self.gaussians.weights[:, None], self.gaussians.means
        centres = np.add.reduceat(weights * means, self.offsets[:-1])
        second_moments = self.gaussians.variances + means**2
        squares = np.add.reduceat(weights * second_moments, self.offsets[:-1])
        return Gaussians(np.full(len(self), 1 / len(self)), centres, squares - centres**2)

    def score(self, features: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
        """Return log-likelihoods shaped (frames, pdfs). Pdfs outside the mask `wanted` get 0."""
        scores = np.zeros((len(features), len(self)), np.float32)
        rows, offsets = None, self.offsets
        columns: slice | np.ndarray = slice(None)
        if wanted is not None:
            rows, columns = np.flatnonzero(wanted[self.pdf_of_gaussian]), wanted
            offsets = np.append(0, np.cumsum(np.diff(offsets)[wanted]))
        for chunk in self.gaussians.chunks(len(features)):
            densities = self.gaussians.log_densities(features[chunk], rows)
            scores[chunk, columns] = log_sum_by_mixture(densities, offsets).T
        return scores

    def aligned_posteriors(
        self, features: np.ndarray, pdfs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the Gaussians that an alignment uses, and their posteriors.

        `pdfs` holds each frame's pdf. The posteriors are shaped (those Gaussians, frames).
        """
        rows = np.flatnonzero(np.isin(self.pdf_of_gaussian, pdfs))
        is_aligned = self.pdf_of_gaussian[rows, None] == pdfs
        densities = self.gaussians.log_densities(features, rows)
        scores = np.where(is_aligned, densities, np.float32(-1e20))
        normalise(scores)
        return rows, scores
