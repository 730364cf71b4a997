"""The correcting network, and what it is shown of an utterance."""

from typing import TypeVar

import numpy as np
import torch
from torch import nn
from torch.nn import functional

CHANNELS, WIDTH = 32, 192
LOCAL_DILATIONS = ((1, 1), (2, 2))  # along time and frequency
WIDE_DILATIONS = (1, 3, 9)
CONTEXT_FRAMES = 40  # an output frame depends on fewer than this either side
FRAME_MULTIPLE = 100
VIEWS = 3
INPUT_SCALE, OUTPUT_SCALE = 1 / 3, 2.3  # between nats and values of about one
FLOOR_PERCENTILE = 10


Array = TypeVar("Array", np.ndarray, torch.Tensor)


def views(log_mels: Array, means: Array, floors: Array, level: Array) -> list[Array]:
    """Return the log-mels less each filter's mean, less its floor, and less the mean of all.

    None of them depends on the level of the recording.
    """
    unscaled = log_mels - means, log_mels - floors - 2, (log_mels - level) / 2
    return [INPUT_SCALE * view for view in unscaled]


def views_of(log_mels: np.ndarray) -> np.ndarray:
    """Return the views of one utterance, shaped (views, frames, filters)."""
    floors = np.percentile(log_mels, FLOOR_PERCENTILE, axis=0)
    return np.array(views(log_mels, log_mels.mean(axis=0), floors, log_mels.mean()), np.float32)


class Network(nn.Module):
    """Maps (batch, views, frames, filters) to the change in nats, (batch, frames, filters).

    It works on patches of two frames by two filters. Local convolutions, which share what they
    learn between frequencies, lie either side of a stage that sees the whole spectrum.
    """

    def __init__(self, filters: int) -> None:
        super().__init__()
        self.filters, bands = filters, -(-filters // 2)
        self.embed = _pointwise(4 * VIEWS, CHANNELS)
        self.band_offsets = nn.Parameter(torch.zeros(CHANNELS, 1, bands))
        self.before, self.after = (
            nn.ModuleList(nn.Conv2d(CHANNELS, CHANNELS, 3, 1, d, d) for d in LOCAL_DILATIONS)
            for _ in range(2)
        )
        self.gather = _pointwise(bands * CHANNELS, WIDTH)
        self.wide = nn.ModuleList(
            nn.Conv2d(WIDTH, WIDTH, (3, 1), 1, (d, 0), (d, 1)) for d in WIDE_DILATIONS
        )
        self.scatter = _pointwise(WIDTH, bands * CHANNELS)
        self.output = _pointwise(CHANNELS, 4)
        for parameter in self.output.parameters():  # so that it begins by changing nothing
            nn.init.zeros_(parameter)

    def forward(self, views: torch.Tensor) -> torch.Tensor:
        """The number of frames must be even."""
        even = torch.cat([views, views[..., -1:]], dim=-1) if self.filters % 2 else views
        patches = functional.pixel_unshuffle(even, 2).contiguous(memory_format=torch.channels_last)
        local = self.embed(patches)
        local = local + self.band_offsets.to(local.dtype)
        for layer in self.before:
            local = local + layer(local.relu())
        wide = self.gather(_regrouped(local, 1))
        for layer in self.wide:
            wide = wide + layer(_normalised(wide).relu())
        local = local + _regrouped(self.scatter(_normalised(wide).relu()), local.shape[3])
        for layer in self.after:
            local = local + layer(local.relu())
        change = functional.pixel_shuffle(self.output(local).float().contiguous(), 2)
        return OUTPUT_SCALE * change[:, 0, :, : self.filters]

    def on_utterance(self, views: torch.Tensor) -> torch.Tensor:
        """Map (views, frames, filters) of any length to (frames, filters).

        The end is padded to one of a few lengths, since oneDNN compiles anew for every shape.
        """
        frames = views.shape[1]
        extra = CONTEXT_FRAMES + -(frames + CONTEXT_FRAMES) % FRAME_MULTIPLE
        return self(functional.pad(views[None], (0, 0, 0, extra), "replicate"))[0, :frames]

    def hidden_weights(self) -> list[torch.Tensor]:
        layers = [*self.before, self.gather, *self.wide, self.scatter, *self.after]
        return [layer.weight for layer in layers]


def _pointwise(inputs: int, outputs: int) -> nn.Conv2d:
    """The dilation changes nothing, but makes torch use oneDNN, which is faster on AMD."""
    return nn.Conv2d(inputs, outputs, 1, dilation=2)


def _regrouped(hidden: torch.Tensor, bands: int) -> torch.Tensor:
    """Share each frame's values anew between bands and channels."""
    batch, _, frames, _ = hidden.shape
    return hidden.permute(0, 2, 3, 1).reshape(batch, frames, bands, -1).permute(0, 3, 1, 2)


def _normalised(hidden: torch.Tensor) -> torch.Tensor:
    return functional.layer_norm(hidden.permute(0, 2, 3, 1).float(), (WIDTH,)).permute(0, 3, 1, 2)
