"""Torch operations on padded batches, shaped (batch, frames, dims), with their lengths.

Nothing here branches or loops on the data or its shape, so a traced graph suits any batch.
"""

import numpy as np
import torch
from torch import nn
from torch.nn import functional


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
        with torch.autocast("cpu", enabled=False), torch.autocast("cuda", enabled=False):
            for step in self.steps:
                result = step(extended(result, counts, features.shape[1]), counts)
        padding = features.repeat(1, 1, int(result.shape[2]) // int(features.shape[2]))
        is_kept = is_speech(features, lengths.to(features.device))
        return torch.where(is_kept, result.to(features.dtype), padding), lengths


class TimeFilter(StepModule):
    """Weighted sums of nearby frames, side by side. The first and last frames count as repeated.

    `taps` is shaped (filters, frames), from the earliest frame to the one `ahead` frames ahead.
    With `from_mean`, the utterance's mean is repeated before the start, in the first frame's place.
    """

    def __init__(self, taps: np.ndarray, ahead: int, from_mean: bool = False) -> None:
        super().__init__(taps=taps[:, None], gains=taps.sum(axis=1)[:, None, None])
        self.behind, self.ahead, self.from_mean = taps.shape[1] - 1 - ahead, ahead, from_mean

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        batch, frames, dims = features.shape
        start = mean(features, lengths) if self.from_mean else features[:, :1]
        changes = extended(features - start, lengths, frames + self.ahead)
        rows = functional.pad(
            changes.transpose(1, 2).reshape(batch * dims, 1, -1), (self.behind, 0)
        )
        filtered = functional.conv1d(rows, self.taps).reshape(batch, dims, -1, frames)
        filtered = filtered.permute(0, 2, 3, 1) + self.gains * start[:, None]
        return filtered.transpose(1, 2).reshape(batch, frames, -1)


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


def delayed(sequence: torch.Tensor, frames: int) -> torch.Tensor:
    """Return the batch so many frames later, beginning with zeros. It may have more dimensions."""
    sources = torch.arange(sequence.shape[1], device=sequence.device) - frames
    has_begun = (sources >= 0).reshape(-1, *[1] * (sequence.dim() - 2))
    return sequence.index_select(1, sources.clamp(min=0)) * has_begun


def _at(features: torch.Tensor, frames: torch.Tensor) -> torch.Tensor:
    return features.gather(1, frames[:, :, None].expand(-1, -1, features.shape[2]))
