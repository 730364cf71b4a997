"""The neural corrector on padded batches."""

import torch

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.features import padded
from lhotse_robust.features.padded import StepModule
from lhotse_robust.methods.neural.network import CONTEXT_FRAMES, FLOOR_PERCENTILE, Network, views


class NeuralModule(StepModule):
    def __init__(self, network: Network, space: MelSpace) -> None:
        super().__init__(to_log_mels=space.inverse.T, to_features=space.cepstral.T)
        self.network = network

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        log_mels, frames = features @ self.to_log_mels, features.shape[1]
        means = padded.mean(log_mels, lengths)
        floors = padded.percentiles(log_mels, lengths, (FLOOR_PERCENTILE,))
        longer = padded.extended(log_mels, lengths, frames + frames % 2 + CONTEXT_FRAMES)
        seen = views(longer, means, floors, means.mean(dim=2, keepdim=True))
        return features + self.network(torch.stack(seen, dim=1))[:, :frames] @ self.to_features
