"""The neural corrector in torch: what its network is shown, and how the result is applied."""

import torch

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.features.stateful import State, StreamModule
from lhotse_robust.features.tracking import Tracker
from lhotse_robust.methods.neural.network import PATCH, Network

FLOOR_RISE = 0.02  # nats a frame
MEAN_DECAY = 0.997  # each frame, so that it remembers about three seconds


class Views(Tracker):
    """The log-mels less each filter's mean, less its floor, and less the peak level.

    None depends on the level of the recording. The mean is weighted by amplitude, so that a pause
    hardly moves it, and speech soon outweighs a pause of any length.
    """

    def __init__(self, filters: int) -> None:
        super().__init__(filters, FLOOR_RISE)

    def of(self, log_mels: torch.Tensor, state: State) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the log-mels that a change is added to, and (batch, views, frames, filters)."""
        raised, floors, level, peak = self(log_mels, state)
        weight = (level / 2).exp()
        weighted = torch.cat([weight, weight * raised], -1)
        sums = state.leaky_sums((self, "mean"), weighted, MEAN_DECAY)
        means = sums[..., 1:] / sums[..., :1]
        views = (raised - means + 1) / 3, (raised - floors - 3) / 3, (raised - peak + 5) / 6
        return raised, torch.stack(views, dim=1)


class NeuralModule(StreamModule):
    block = PATCH

    def __init__(self, network: Network, space: MelSpace) -> None:
        super().__init__(to_log_mels=space.inverse.T, to_features=space.cepstral.T)
        self.network, self.views = network, Views(network.filters)
        self.delay = network.lookahead or 0

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        raised, views = self.views.of(frames @ self.to_log_mels, state)
        corrected = state.delayed(self, raised, self.delay) + self.network(views, state)
        return corrected @ self.to_features
