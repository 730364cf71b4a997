"""The streaming form of a step: a torch module whose state the caller holds.

`Stream`, `LiveRestorer`, `to_torch` and the ONNX exports all run this one form. A stream starts from
an empty state. In an exported graph, zeros mean the same.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from lhotse_robust.features import padded
from lhotse_robust.features.padded import StepModule

CHUNK_FRAMES = 1000  # keeps memory flat, and the work in the processor's cache
TRACED_REACH = 2**16  # frames, or eleven minutes


class State(dict[Any, torch.Tensor]):
    """All that a stream remembers: tensors that begin with the batch, each under its owner's key.

    In an exported graph, `is_packed` is true and chunks have one length. All keys are then there
    from the start, so `is_new` says which rows of the batch begin a stream, with ones.
    """

    def __init__(
        self, *entries: Any, is_packed: bool = False, is_new: torch.Tensor | None = None
    ) -> None:
        super().__init__(*entries)
        self.is_packed, self.is_new = is_packed, is_new

    def begin_with(self, key: Any, value: torch.Tensor) -> None:
        """Remember the value, if this is the start of a stream."""
        if key not in self:
            self[key] = value
        elif self.is_new is not None:
            is_new = self.is_new if value.dim() == 2 else self.is_new[:, None]
            self[key] = self[key] + is_new * value

    def history(self, key: Any, values: torch.Tensor, count: int, axis: int = 1) -> torch.Tensor:
        """Return the values with the `count` that came before them, which at first are zeros."""
        if not count:
            return values
        if (past := self.get(key)) is None:
            past = values.new_zeros((*values.shape[:axis], count, *values.shape[axis + 1 :]))
        joined = torch.cat([past, values], axis)
        self[key] = joined[(slice(None),) * axis + (slice(-count, None),)]
        return joined

    def context(self, key: Any, frames: torch.Tensor, count: int) -> torch.Tensor:
        """As `history` for (batch, frames, dims), but the first frame is repeated before the start."""
        if count:
            self.begin_with(key, frames[:, :1].expand(-1, count, -1))
        return self.history(key, frames, count)

    def delayed(self, key: Any, frames: torch.Tensor, count: int) -> torch.Tensor:
        return self.context(key, frames, count)[:, :-count] if count else frames

    def leaky_sums(
        self, key: Any, values: torch.Tensor, decay: torch.Tensor | float
    ) -> torch.Tensor:
        """Return y[t] = decay[t] * y[t - 1] + values[t], from zero, along axis 1."""
        if isinstance(decay, float):
            decay = self._for_each_frame(torch.tensor([decay], device=values.device), values)
        return self._scan(key, values, decay, torch.mul, torch.add)

    def leaky_maxima(self, key: Any, values: torch.Tensor, fall: torch.Tensor) -> torch.Tensor:
        """Return y[t] = max(y[t - 1] + fall, values[t]) along axis 1. `fall` is at most zero."""
        self.begin_with(key, values[:, :1])
        return self._scan(key, values, self._for_each_frame(fall, values), torch.add, torch.maximum)

    def _for_each_frame(self, constant: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
        """With a fixed length and no batch, an exported graph works the result out only once."""
        return constant.expand(1, int(values.shape[1]) if self.is_packed else values.shape[1], -1)

    def _scan(
        self,
        key: Any,
        values: torch.Tensor,
        steps: torch.Tensor,
        carry: Callable[[torch.Tensor, torch.Tensor], torch.Tensor],
        merge: Callable[[torch.Tensor, torch.Tensor], torch.Tensor],
    ) -> torch.Tensor:
        """A recursion without a loop over the frames: each round doubles how far back it reaches."""
        is_open_ended = torch.jit.is_tracing() and not self.is_packed
        frames, reach = TRACED_REACH if is_open_ended else int(values.shape[1]), 1
        while reach < frames:
            later = steps[:, reach:]
            merged = merge(values[:, reach:], carry(values[:, :-reach], later))
            values = torch.cat([values[:, :reach], merged], 1)
            steps = torch.cat([steps[:, :reach], carry(steps[:, :-reach], later)], 1)
            reach *= 2
        if key in self:
            values = merge(values, carry(self[key], steps))
        self[key] = values[:, -1:]
        return values


class StreamModule(StepModule):
    """A step that runs as the frames arrive. A subclass writes `advance`."""

    delay = 0  # frames by which the output is late
    block = 1  # `advance` takes a multiple of this many frames
    carries_state = False  # whether what it has learnt may serve the next utterance

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        """Map (batch, frames, dims) to as many frames, and bring the state up to date."""
        raise NotImplementedError

    def end_utterance(self, state: State) -> None:
        if not self.carries_state:
            state.clear()

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        frames = features.shape[1]
        stop = frames + self.delay + self.block - 1
        longer = padded.extended(features, lengths, stop - stop % self.block)
        return self.advance(longer, State())[:, self.delay : self.delay + frames]


class StreamChain(StreamModule):
    """Steps in a row, with one state. Each takes the start of the one before as real frames."""

    def __init__(self, steps: list[StreamModule]) -> None:
        super().__init__()
        self.steps = torch.nn.ModuleList(steps)
        self.delay = sum(step.delay for step in steps)
        self.block = int(np.lcm.reduce([1, *(step.block for step in steps)]))

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        for step in self.steps:
            frames = step.advance(frames, state)
        return frames


class TimeFilter(StreamModule):
    """Weighted sums of nearby frames, side by side. The first and last frames count as repeated.

    `taps` is shaped (filters, frames), from the earliest frame to the one `ahead` frames ahead.
    """

    def __init__(self, taps: np.ndarray, ahead: int, carries_state: bool = False) -> None:
        super().__init__(taps=taps[:, None], gains=taps.sum(axis=1)[:, None, None])
        self.delay, self.reach, self.carries_state = ahead, taps.shape[1] - 1, carries_state

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        batch, count, dims = frames.shape
        start = frames[:, :1]  # sums of differences lose less to rounding
        rows = (state.context(self, frames, self.reach) - start).transpose(1, 2)
        filtered = torch.nn.functional.conv1d(rows.reshape(batch * dims, 1, -1), self.taps)
        filtered = filtered.reshape(batch, dims, -1, count).permute(0, 2, 3, 1)
        return (filtered + self.gains * start[:, None]).transpose(1, 2).reshape(batch, count, -1)


class ModuleStream:
    """Feeds a module any number of frames, shaped (frames, dims), and takes its delay back out."""

    def __init__(self, module: StreamModule, output_dim: int) -> None:
        self._module, self._state = module, State()
        self._no_output = np.zeros((0, output_dim), np.float32)
        self.delay = module.delay + module.block - 1
        self._waiting: list[np.ndarray] = []  # for the rest of their block
        self._newest: np.ndarray | None = None
        self._to_skip = module.delay

    def push(self, frames: np.ndarray, last: bool) -> np.ndarray:
        module, frames = self._module, np.concatenate([*self._waiting, frames], dtype=np.float32)
        if len(frames):
            self._newest = frames[-1:]
        spare = 0
        if last and self._newest is not None:
            spare = -(len(frames) + module.delay) % module.block
            frames = np.concatenate([frames, self._newest.repeat(module.delay + spare, 0)])
        ready = len(frames) - len(frames) % module.block
        self._waiting, parts = [frames[ready:]], [self._no_output]
        with torch.no_grad(), padded.full_precision():
            for first in range(0, ready, CHUNK_FRAMES):
                chunk = torch.from_numpy(frames[None, first : min(first + CHUNK_FRAMES, ready)])
                parts.append(module.advance(chunk, self._state)[0].numpy())
        output = np.concatenate(parts)[self._to_skip : ready - spare]
        self._to_skip = max(self._to_skip - ready, 0)
        if last:
            module.end_utterance(self._state)
            self._newest, self._to_skip = None, module.delay
        return output
