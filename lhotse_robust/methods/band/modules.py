"""The band compensators in torch."""

import torch
from torch import nn

from lhotse_robust.features import padded
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import State, StreamModule
from lhotse_robust.methods.band.classes import Classes
from lhotse_robust.methods.band.correctors import MIN_SHARE_OF_BEST, Correctors
from lhotse_robust.methods.band.tracking import EVIDENCE_SCALE, MAX_EVIDENCE

DOUBLINGS = 15  # so that evidence reaches five minutes either way


class BandModule(StreamModule):
    def __init__(self, classes: Classes, correctors: Correctors) -> None:
        super().__init__()
        self.classes, self.correctors = _Classes(classes), _Correctors(correctors)
        self.delay = correctors.terms.context

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        around = state.context(self, frames, 2 * self.delay)
        middle = around[:, self.delay : self.delay + frames.shape[1]]
        return self.correctors(around, self.classes(middle).softmax(-1))


class BlindModule(StepModule):
    def __init__(self, classes: list[Classes], correctors: Correctors, switch: float) -> None:
        identity = torch.eye(len(classes)).numpy()
        super().__init__(identity=identity, moves=(1 - switch) * identity + switch / len(classes))
        self.classes = nn.ModuleList(map(_Classes, classes))
        self.correctors = _Correctors(correctors)

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        scores = [classes(features) for classes in self.classes]
        fits = torch.stack([score.logsumexp(-1) for score in scores], dim=-1)
        evidence = EVIDENCE_SCALE * (fits - fits.max(dim=-1, keepdim=True)[0])
        likelihoods = (evidence.clamp(min=-MAX_EVIDENCE) * padded.is_speech(fits, lengths)).exp()
        channels = self._beliefs(likelihoods) * self._beliefs(likelihoods.flip(1)).flip(1)
        channels = channels * likelihoods
        posteriors = [score.softmax(-1) * channels[:, :, [c]] for c, score in enumerate(scores)]
        context = self.correctors.terms.context
        around = padded.extended(features, lengths, features.shape[1] + context, -context)
        return self.correctors(around, torch.cat(posteriors, dim=-1))

    def _beliefs(self, likelihoods: torch.Tensor) -> torch.Tensor:
        """Return P(channel | earlier frames), by multiplying the frames' matrices in pairs."""
        products = self._earlier(likelihoods[..., None] * self.moves, 1)
        for doubling in range(DOUBLINGS):
            products = self._earlier(products, 2**doubling) @ products
            products = products / products.sum(dim=(2, 3), keepdim=True)
        return products.sum(dim=2)

    def _earlier(self, matrices: torch.Tensor, frames: int) -> torch.Tensor:
        """Return the matrices so many frames later, beginning with identities."""
        sources = torch.arange(matrices.shape[1], device=matrices.device) - frames
        delayed = matrices.index_select(1, sources.clamp(min=0))
        return torch.where((sources >= 0)[:, None, None], delayed, self.identity)


class _Classes(StepModule):
    """Gives log(weight · density), shaped (batch, frames, classes)."""

    def __init__(self, classes: Classes) -> None:
        mixture = classes.mixture
        super().__init__(
            projection=classes.projection, centre=mixture.centre, weights=mixture.coefficients.T
        )

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        offsets = features @ self.projection - self.centre
        return torch.cat([offsets, offsets * offsets], dim=-1) @ self.weights[1:] + self.weights[0]


class _Correctors(StepModule):
    def __init__(self, correctors: Correctors) -> None:
        self.terms, weights = correctors.terms, correctors.weights
        super().__init__(
            centre=self.terms.centre,
            scale=self.terms.scale,
            weights=weights.transpose(1, 0, 2).reshape(weights.shape[1], -1),
        )

    def forward(self, around: torch.Tensor, posteriors: torch.Tensor) -> torch.Tensor:
        """`around` holds the frames that have posteriors, and the context either side."""
        (batch, frames, _), dims, context = posteriors.shape, around.shape[2], self.terms.context
        features = around[:, context : context + frames]
        terms = [torch.ones_like(features[:, :, :1])]
        if self.terms.corrector != "offset":
            standard = (around - self.centre) * self.scale
            terms += [standard[:, lag : lag + frames] for lag in range(2 * context + 1)]
            terms += [standard**power for power in range(2, self.terms.degree + 1)]
        changes = (torch.cat(terms, dim=-1) @ self.weights).reshape(batch, frames, -1, dims)
        best = posteriors.max(dim=-1, keepdim=True)[0]
        kept = posteriors * (posteriors >= MIN_SHARE_OF_BEST * best)
        return features + (kept[..., None] * changes).sum(dim=2) / kept.sum(dim=-1, keepdim=True)
