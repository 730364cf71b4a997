"""The correcting network."""

import torch
from torch import nn
from torch.nn import functional

from lhotse_robust.features.padded import full_precision
from lhotse_robust.features.stateful import State

CAUSAL_SIZES, CENTRED_SIZES = (24, 128), (32, 192)  # the local and the wide stage's channels
LOCAL_DILATIONS = (1, 2)  # along time and frequency
WIDE_DILATIONS = (1, 3, 9)
VIEWS = 3
PATCH = 2  # frames, and filters
OUTPUT_SCALE = 2.3  # between values of about one and nats


class Network(nn.Module):
    """Maps (batch, views, frames, filters) to the change in nats, (batch, frames, filters).

    It works on patches of two frames by two filters. Local convolutions, which share what they
    learn between frequencies, lie either side of a stage that sees the whole spectrum.

    With a `lookahead`, it is causal, and its output is that many frames late. Without one, its
    convolutions are centred, and it is larger.
    """

    def __init__(self, filters: int, lookahead: int | None = None) -> None:
        super().__init__()
        self.filters, self.lookahead, bands = filters, lookahead, -(-filters // PATCH)
        centred = int(lookahead is None)
        channels, width = CENTRED_SIZES if centred else CAUSAL_SIZES
        self.embed = nn.Conv2d(VIEWS, channels, (PATCH + (lookahead or 0), PATCH), PATCH)
        self.band_offsets = nn.Parameter(torch.zeros(channels, 1, bands))
        self.before, self.after = (
            nn.ModuleList(
                nn.Conv2d(channels, channels, 3, 1, (centred * d, d), d) for d in LOCAL_DILATIONS
            )
            for _ in range(2)
        )
        self.gather = _pointwise(bands * channels, width)
        self.wide = nn.ModuleList(
            nn.Conv2d(width, width, (3, 1), 1, (centred * d, 0), (d, 1)) for d in WIDE_DILATIONS
        )
        self.scatter = _pointwise(width, bands * channels)
        self.output = _pointwise(channels, PATCH**2)
        for parameter in self.output.parameters():  # so that it begins by changing nothing
            nn.init.zeros_(parameter)

    def forward(self, views: torch.Tensor, state: State | None = None) -> torch.Tensor:
        """The number of frames must be even."""
        state = State() if state is None else state

        def convolved(layer: nn.Conv2d, hidden: torch.Tensor) -> torch.Tensor:
            past = 0 if self.lookahead is None else 2 * layer.dilation[0]
            hidden = _channels_last(state.history(layer, hidden.relu(), past, axis=2))
            if layer.dilation[1] == 1 or layer.in_channels % 16 == 0:
                return layer(hidden)
            with full_precision():  # oneDNN's bfloat16 gradient of such a layer can be NaN
                return layer(hidden.float())

        even = torch.cat([views, views[..., -1:]], dim=-1) if self.filters % PATCH else views
        local = self.embed(_channels_last(state.history(self, even, self.lookahead or 0, axis=2)))
        local = local + self.band_offsets.to(local.dtype)
        for layer in self.before:
            local = local + convolved(layer, local)
        wide = self.gather(_regrouped(local, 1))
        for layer in self.wide:
            wide = wide + convolved(layer, _normalised(wide))
        local = local + _regrouped(self.scatter(_normalised(wide).relu()), local.shape[3])
        for layer in self.after:
            local = local + convolved(layer, local)
        change = functional.pixel_shuffle(self.output(local).float().contiguous(), PATCH)
        return OUTPUT_SCALE * change[:, 0, :, : self.filters]

    def hidden_weights(self) -> list[torch.Tensor]:
        layers = [*self.before, self.gather, *self.wide, self.scatter, *self.after]
        return [layer.weight for layer in layers]


def _pointwise(inputs: int, outputs: int) -> nn.Conv2d:
    """The dilation changes nothing, but makes torch use oneDNN, which is faster on AMD."""
    return nn.Conv2d(inputs, outputs, 1, dilation=2)


def _channels_last(hidden: torch.Tensor) -> torch.Tensor:
    return hidden.contiguous(memory_format=torch.channels_last)


def _regrouped(hidden: torch.Tensor, bands: int) -> torch.Tensor:
    """Share each frame's values anew between bands and channels."""
    batch, _, frames, _ = hidden.shape
    return hidden.permute(0, 2, 3, 1).reshape(batch, frames, bands, -1).permute(0, 3, 1, 2)


def _normalised(hidden: torch.Tensor) -> torch.Tensor:
    width, frames = int(hidden.shape[1]), hidden.permute(0, 2, 3, 1).float()
    # ONNX wants a scale and a bias, though these do nothing.
    unit = (torch.full((width,), value, device=hidden.device) for value in (1.0, 0.0))
    return functional.layer_norm(frames, (width,), *unit).permute(0, 3, 1, 2)
