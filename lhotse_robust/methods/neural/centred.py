"""Running a corrector that has no lookahead, and so sees the whole utterance."""

import numpy as np
import torch

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.features import padded
from lhotse_robust.features.padded import StepModule
from lhotse_robust.methods.neural.network import Network

CONTEXT_FRAMES = 40  # an output frame depends on fewer than this either side
CHUNK_FRAMES = 1000
FLOOR_PERCENTILE = 10


class CentredModule(StepModule):
    def __init__(self, network: Network, space: MelSpace) -> None:
        super().__init__(to_log_mels=space.inverse.T, to_features=space.cepstral.T)
        self.network = network

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        change = self.network(centred_views(features @ self.to_log_mels, lengths))
        return features + change[:, : features.shape[1]] @ self.to_features

    def in_chunks(self, features: np.ndarray) -> np.ndarray:
        """Correct one utterance, shaped (frames, dims), in little memory."""
        log_mels = torch.tensor(features[None]) @ self.to_log_mels
        views = centred_views(log_mels, torch.tensor([len(features)]))
        changes = []
        for first in range(0, len(features), CHUNK_FRAMES):
            lead = min(first, CONTEXT_FRAMES)
            span = slice(first - lead, first + CHUNK_FRAMES + CONTEXT_FRAMES)
            changes.append(self.network(views[:, :, span])[0, lead : lead + CHUNK_FRAMES])
        return features + (torch.cat(changes)[: len(features)] @ self.to_features).numpy()


def centred_views(log_mels: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
    """The log-mels less the utterance's statistics, with its last frame repeated as context."""
    means, frames = padded.mean(log_mels, lengths), log_mels.shape[1]
    floors = padded.percentiles(log_mels, lengths, (FLOOR_PERCENTILE,))
    longer = padded.extended(log_mels, lengths, frames + frames % 2 + CONTEXT_FRAMES)
    views = longer - means, longer - floors - 2, (longer - means.mean(2, keepdim=True)) / 2
    return torch.stack(views, dim=1) / 3
