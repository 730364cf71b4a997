"""A small convolutional CTC model over 80 log-mels."""

import torch
from torch import nn

SUBSAMPLING = 3


class Model(nn.Module):
    """Like icefall's models, it normalises no utterance by itself, so a channel can hurt it."""

    def __init__(self, num_tokens: int, width: int = 160) -> None:
        super().__init__()
        self.front = nn.Sequential(
            nn.BatchNorm1d(80), nn.Conv1d(80, width, 5, SUBSAMPLING, padding=2), nn.ReLU()
        )
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.Conv1d(width, width, 3, dilation=dilation, padding=dilation),
                nn.BatchNorm1d(width),
                nn.ReLU(),
                nn.Dropout(0.15),
            )
            for dilation in (1, 1, 2, 2, 1)
        )
        self.output = nn.Conv1d(width, num_tokens, 1)

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        """(batch, frames, 80) to log probabilities (batch, frames / 3, tokens)."""
        # Repeat each last frame: Lhotse's padding value would swamp the batch statistics.
        frames = torch.minimum(torch.arange(features.shape[1]), lengths[:, None] - 1)
        features = features[torch.arange(len(features))[:, None], frames]
        hidden = self.front(features.transpose(1, 2))
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return self.output(hidden).transpose(1, 2).log_softmax(-1)
