"""The normalising steps in torch."""

import numpy as np
import torch

from lhotse_robust.features import padded
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import State, StreamModule, TimeFilter
from lhotse_robust.methods.normalization.running_statistics import MIN_DEVIATION, VARIANCE_FLOOR


class CmnModule(StepModule):
    def __init__(self, variance: bool) -> None:
        super().__init__()
        self.variance = variance

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        centred = features - padded.mean(features, lengths)
        if not self.variance:
            return centred
        return centred / padded.mean(centred * centred, lengths).sqrt().clamp(min=MIN_DEVIATION)


class FromMeanModule(StepModule):
    """A filter that takes the utterance's mean to have come before it."""

    def __init__(self, time_filter: TimeFilter) -> None:
        super().__init__()
        self.time_filter = time_filter

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        led = torch.cat([padded.mean(features, lengths), features], dim=1)
        return self.time_filter(led, lengths + 1)[:, 1:]


class RecursiveMvnModule(StreamModule):
    """Follows the variance by Welford's update, since a mean square needs double precision."""

    carries_state = True

    def __init__(self, forgetting: float, variance: bool, start: np.ndarray | None) -> None:
        moments = np.array([[0.0], [1.0]]) if start is None else start
        super().__init__(start_mean=moments[0], start_variance=moments[1] - moments[0] ** 2)
        self.forgetting, self.variance = float(forgetting), variance
        self.has_start = start is not None

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        def average(name: str, values: torch.Tensor) -> torch.Tensor:
            return state.leaky_sums((self, name), (1 - self.forgetting) * values, self.forgetting)

        if not self.has_start:
            state.begin_with(self, frames[:, :1])
        shifted = frames - state.get(self, self.start_mean)
        elapsed = average("weight", torch.ones_like(frames[:, :, :1]))  # the rest is the start's
        weight = 1 if self.has_start else elapsed
        mean, variance = average("mean", shifted) / weight, self.start_variance
        if self.variance:
            previous = state.history((self, "previous"), mean, 1)[:, :-1]
            scatter = average("scatter", (shifted - previous) * (shifted - mean))
            variance = scatter / weight + ((1 - elapsed) * variance if self.has_start else 0)
        return (shifted - mean) / variance.clamp(min=VARIANCE_FLOOR).sqrt()


class RecentMvnModule(StreamModule):
    """Normalises each utterance by the statistics of the last few, and the first by `start`."""

    def __init__(self, utterances: int, variance: bool, start: np.ndarray) -> None:
        super().__init__(start_mean=start[0], start_variance=start[1] - start[0] ** 2)
        self.utterances, self.variance = utterances, variance

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        shifted, variance = frames - self.start_mean, self.start_variance
        sums = torch.stack([(shifted**power).sum(dim=1) for power in range(3)], dim=1)
        state[self, "current"] = state.get((self, "current"), 0) + sums
        if (recent := state.get((self, "recent"))) is not None:
            count, total, squares = recent.sum(dim=1).split(1, dim=1)
            shifted = shifted - total / count
            if self.variance:
                variance = squares / count - (total / count) ** 2
        return shifted / variance.clamp(min=VARIANCE_FLOOR).sqrt()

    def end_utterance(self, state: State) -> None:
        if (current := state.pop((self, "current"), None)) is not None:
            state.history((self, "recent"), current[:, None], self.utterances)
