"""Training the correcting network for a given time."""

import re
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.errors import require
from lhotse_robust.methods.neural.losses import Decodes, Losses
from lhotse_robust.methods.neural.network import Network
from lhotse_robust.methods.neural.optimizer import Optimizer
from lhotse_robust.methods.neural.variations import Variations

WARM_UP_STEPS = 15
RATE, DECODER_RATE = 6e-3, 3e-3
MAX_LANES = 2  # each lane's gradients are stale by a step for every other lane


@dataclass(frozen=True)
class Phase:
    loss: Callable[[Losses], torch.Tensor]
    share: float  # of the training
    rate: float


def train_network(
    variations: Variations,
    space: MelSpace,
    encoder: torch.nn.Module | None,
    *,
    seconds: float,
    steps: int | None,
) -> Network:
    """Train on the features, which is cheap, then through as much of the model as there is."""
    tensors = chain(encoder.parameters(), encoder.buffers()) if encoder is not None else iter(())
    device = next(tensors, torch.zeros(())).device
    with torch.random.fork_rng([]):
        torch.manual_seed(int(variations.rng.integers(2**31)))
        network = Network(space.cepstral.shape[1]).to(device, memory_format=torch.channels_last)
    # Batches this small keep two threads busier apart than together, but in no repeatable order.
    width = min(torch.get_num_threads(), MAX_LANES) if device.type == "cpu" and not steps else 1
    expectations: dict[int, Any] = {}
    lanes = [
        Losses(deepcopy(network), variations, space, encoder, expectations) for _ in range(width)
    ]
    bar = tqdm(
        desc="Training",
        total=100,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
        mininterval=5,
    )
    with bar, _frozen(encoder):
        descent = _Descent(network, bar)
        for phase in _phases(encoder):
            descent.run(
                phase, lanes, _progress(phase.share * seconds, steps and phase.share * steps)
            )
        bar.update(100 - bar.n)
    return network.cpu()


def _phases(encoder: torch.nn.Module | None) -> list[Phase]:
    if encoder is None:
        return [Phase(Losses.on_features, 1.0, RATE)]
    if not isinstance(encoder, Decodes):
        return [Phase(Losses.on_features, 0.08, RATE), Phase(Losses.through_encoder, 0.92, RATE)]
    return [
        Phase(Losses.on_features, 0.04, RATE),
        Phase(Losses.through_encoder, 0.22, RATE),
        Phase(Losses.through_decoder, 0.74, DECODER_RATE),
    ]


class _Descent:
    """Lanes compute gradients on their own copies of the network, and take turns to apply them."""

    def __init__(self, network: Network, bar: tqdm) -> None:
        self._network, self._bar, self._lock = network, bar, threading.Lock()
        self._is_halved = network.band_offsets.device.type == "cpu" and has_fast_bfloat16()
        self._optimizer = Optimizer(network, torch.bfloat16 if self._is_halved else torch.float32)

    def run(
        self, phase: Phase, lanes: list[Losses], schedule: Generator[float, None, None]
    ) -> None:
        threads, start, steps = torch.get_num_threads(), self._bar.n, count(1)

        def follow(lane: Losses) -> None:
            torch.set_num_threads(threads // len(lanes))
            try:
                while (progress := self._begin_step(lane, schedule)) is not None:
                    value, gradients = self._gradients(phase, lane)
                    with self._lock:
                        step = next(steps)
                        share = min(step / WARM_UP_STEPS, 1, 1.6 * (1 - progress))
                        self._optimizer.step(gradients, share * phase.rate)
                        self._bar.set_postfix(step=step, loss=f"{value:.3f}", refresh=False)
                        self._bar.update(max(start + 100 * phase.share * progress - self._bar.n, 0))
            finally:
                with self._lock:
                    schedule.close()  # after an error or an interrupt, this stops the other lanes

        try:
            with ThreadPoolExecutor() as pool:
                others = pool.map(follow, lanes[1:])
                follow(lanes[0])
                list(others)
        finally:
            torch.set_num_threads(threads)

    def _begin_step(self, lane: Losses, schedule: Iterator[float]) -> float | None:
        with self._lock:
            lane.network.load_state_dict(self._network.state_dict())
            return next(schedule, None)

    @torch.enable_grad()
    def _gradients(self, phase: Phase, lane: Losses) -> tuple[float, tuple[torch.Tensor, ...]]:
        with torch.autocast("cpu", enabled=self._is_halved):
            value = phase.loss(lane)
        require(
            torch.isfinite(value) and value.requires_grad,
            "The encoder gives no finite gradient. Check that it takes the base's features, and "
            "that nothing in it detaches them.",
        )
        return value.item(), torch.autograd.grad(value, list(lane.network.parameters()))


def _progress(seconds: float, steps: float | None) -> Generator[float, None, None]:
    """Yield the share of a phase that has passed before each step, in steps or else in time."""
    if steps is not None:
        yield from np.arange(steps) / steps
        return
    start = time.monotonic()
    while (elapsed := time.monotonic() - start) < seconds:
        yield elapsed / seconds


@contextmanager
def _frozen(encoder: torch.nn.Module | None) -> Iterator[None]:
    """Turn off dropout and batch statistics, and leave the encoder as it was found."""
    modes = {module: module.training for module in encoder.modules()} if encoder is not None else {}
    try:
        for module in modes:
            module.training = False
        yield
    finally:
        for module, was_training in modes.items():
            module.training = was_training


def has_fast_bfloat16() -> bool:
    """Where the processor has instructions for it, it is several times faster, and elsewhere slower."""
    flags = Path("/proc/cpuinfo")
    return flags.exists() and bool(re.search(r"\b(avx512|amx)_bf16\b", flags.read_text()))
