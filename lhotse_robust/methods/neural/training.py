"""Training the correcting network for a given time or number of steps."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path

import torch
from tqdm import tqdm

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.errors import require
from lhotse_robust.methods.neural.losses import Decodes, Losses
from lhotse_robust.methods.neural.network import Network
from lhotse_robust.methods.neural.optimizer import Optimizer
from lhotse_robust.methods.neural.variations import Variations

# In frames. On held-out speakers, more of it helped in noise, and not on real calls.
LOOKAHEAD, LOOKAHEAD_IN_NOISE = 1, 4
WARM_UP_STEPS = 15
RATE, DECODER_RATE = 6e-3, 3e-3
FEATURE_SHARE, DECODER_SHARE = 0.06, 0.74  # of the training, where there is an encoder or a decoder


def train_network(
    variations: Variations,
    space: MelSpace,
    encoder: torch.nn.Module | None,
    *,
    seconds: float,
    steps: int,
    is_causal: bool,
) -> Network:
    """Train on the features, which is cheap, then through as much of the model as there is.

    Training goes on until both the `seconds` and the `steps` have passed.
    """
    tensors = chain(encoder.parameters(), encoder.buffers()) if encoder is not None else iter(())
    device = next(tensors, torch.zeros(())).device
    with torch.random.fork_rng([]):
        torch.manual_seed(int(variations.rng.integers(2**31)))
        lookahead = LOOKAHEAD_IN_NOISE if variations.is_mostly_noise else LOOKAHEAD
        network = Network(space.cepstral.shape[1], lookahead if is_causal else None)
    network.to(device, memory_format=torch.channels_last)
    losses = Losses(network, variations, space, encoder, device)
    phases = [(losses.on_features, 1.0, RATE)]
    if encoder is not None:
        # On channels, the decoder's few doubtful tokens are learnt by heart, and nothing carries over.
        last = DECODER_SHARE if isinstance(encoder, Decodes) and variations.is_mostly_noise else 0
        phases = [
            (losses.on_features, FEATURE_SHARE, RATE),
            (losses.through_encoder, 1 - FEATURE_SHARE - last, RATE),
        ]
        if last:
            phases.append((losses.through_decoder, last, DECODER_RATE))
    dtype = torch.bfloat16 if device.type == "cpu" and has_fast_bfloat16() else torch.float32
    optimizer = Optimizer(network, dtype)
    bar = tqdm(
        desc="Training",
        total=100,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
        mininterval=5,
    )
    with bar, _frozen(encoder), torch.enable_grad():
        for loss, share, rate in phases:
            before = bar.n
            for step, progress in enumerate(_progress(share * seconds, share * steps), 1):
                with torch.autocast("cpu", enabled=dtype is torch.bfloat16):
                    value = loss()
                require(
                    torch.isfinite(value) and value.requires_grad,
                    "The encoder gives no finite gradient. Check that it takes the base's "
                    "features, and that nothing in it detaches them.",
                )
                optimizer.step(value, rate * min(step / WARM_UP_STEPS, 1, 1.6 * (1 - progress)))
                bar.set_postfix(step=step, loss=f"{value.item():.3f}", refresh=False)
                bar.update(before + 100 * share * progress - bar.n)
        bar.update(100 - bar.n)
    return network.cpu()


def _progress(seconds: float, steps: float) -> Iterator[float]:
    """Yield the share of a phase that has passed before each step: in time or steps, the lesser."""
    start = time.monotonic()
    for step in count():
        amounts = (time.monotonic() - start, seconds), (step, steps)
        if (share := min(done / whole for done, whole in amounts if whole)) >= 1:
            return
        yield share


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
