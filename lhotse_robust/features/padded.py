"""Torch operations on padded batches, shaped (batch, frames, dims), with their lengths.

Nothing here branches or loops on the data or its shape, so a traced graph suits any batch.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn


class StepModule(nn.Module):
    """A step in torch, from features and lengths to features. Arrays given by name are buffers.

    In its input, each utterance's last frame is repeated to the end of the batch.
    """

    def __init__(self, **arrays: np.ndarray) -> None:
        super().__init__()
        for name, array in arrays.items():
            self.register_buffer(name, torch.tensor(np.array(array, np.float32)))


class StepChain(nn.Module):
    """What `to_torch` returns."""

    def __init__(self, steps: list[StepModule]) -> None:
        super().__init__()
        self.steps = nn.ModuleList(steps)

    def forward(
        self, features: torch.Tensor, lengths: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        result, counts = features.float(), lengths.to(features.device).long().clamp(min=1)
        with full_precision():
            for step in self.steps:
                result = step(extended(result, counts, features.shape[1]), counts)
        padding = features.repeat(1, 1, int(result.shape[2]) // int(features.shape[2]))
        is_kept = is_speech(features, lengths.to(features.device))
        return torch.where(is_kept, result.to(features.dtype), padding), lengths


@contextmanager
def full_precision() -> Iterator[None]:
    """Turn off a caller's autocast, since log energies need all their bits."""
    with torch.autocast("cpu", enabled=False), torch.autocast("cuda", enabled=False):
        yield


def is_speech(features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
    """Return (batch, frames, 1): whether each frame comes before the padding."""
    return (torch.arange(features.shape[1], device=features.device) < lengths[:, None])[:, :, None]


def extended(
    features: torch.Tensor, lengths: torch.Tensor, stop: int, start: int = 0
) -> torch.Tensor:
    """Return frames `start` to `stop`, with each utterance's first and last frame repeated."""
    frames = torch.arange(start, stop, device=features.device).clamp(min=0)
    return _at(features, torch.minimum(frames, lengths[:, None] - 1))


def mean(features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
    """Return each utterance's mean frame, shaped (batch, 1, dims)."""
    first = features[:, :1]  # sums of differences lose less to rounding
    total = ((features - first) * is_speech(features, lengths)).sum(dim=1, keepdim=True)
    return first + total / lengths[:, None, None]


def percentiles(
    features: torch.Tensor, lengths: torch.Tensor, percents: tuple[float, ...]
) -> torch.Tensor:
    """Return (batch, percents, dims), interpolated as numpy does."""
    ordered = features.masked_fill(~is_speech(features, lengths), torch.inf).sort(dim=1)[0]
    ranks = torch.stack([(lengths - 1) * (percent / 100) for percent in percents], dim=1)
    below, above = _at(ordered, ranks.floor().long()), _at(ordered, ranks.ceil().long())
    return below + (ranks - ranks.floor())[:, :, None] * (above - below)


def _at(features: torch.Tensor, frames: torch.Tensor) -> torch.Tensor:
    return features.gather(1, frames[:, :, None].expand(-1, -1, features.shape[2]))
