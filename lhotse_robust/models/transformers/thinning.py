"""Running Whisper on a sample of its padding, which is most of its work on a short turn.

Whisper pads all audio to 30 s, and goes astray without that padding. But neighbouring frames of it
are alike, so a few stand for the rest, each with the weight in attention of those that it replaces.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from lhotse.utils import Seconds

FRAME_RATE = 50
# With these, Whisper tiny's output on a real turn diverges by under 0.2 nats from that on all frames.
# Single frames in place of runs are several times worse, since attention looks at its neighbours.
MARGIN_FRAMES, LAST_FRAMES, RUNS, RUN_FRAMES = 40, 24, 8, 16


@contextmanager
def thinned(network: Any, duration: Seconds) -> Iterator[None]:
    encoder, decoder = network.get_encoder(), network.get_decoder()
    total = network.config.max_source_positions
    first, last = math.ceil(duration * FRAME_RATE) + MARGIN_FRAMES, total - LAST_FRAMES
    stride = (last - first) / RUNS
    if stride <= RUN_FRAMES:
        yield
        return
    starts = first + stride * torch.arange(RUNS) + (stride - RUN_FRAMES) * torch.rand(RUNS)
    runs = starts.long()[:, None] + torch.arange(RUN_FRAMES)
    kept = torch.cat([torch.arange(first), runs.flatten(), torch.arange(last, total)])
    kept = kept.to(network.device)
    weights = torch.where((first <= kept) & (kept < last), math.log(stride / RUN_FRAMES), 0.0)

    def select(_: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        return arguments[0][:, kept], *arguments[1:]

    def weigh(module: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        queries = arguments[0] if arguments else options["hidden_states"]
        mask = weights.to(module.k_proj.weight.dtype).expand(len(queries), 1, queries.shape[1], -1)
        return arguments, options | {"attention_mask": mask}

    attentions = [layer.self_attn for layer in encoder.layers]
    attentions += [layer.encoder_attn for layer in decoder.layers]
    with ExitStack() as hooks:
        hooks.enter_context(encoder.layers[0].register_forward_pre_hook(select))
        for attention in attentions:
            hooks.enter_context(attention.register_forward_pre_hook(weigh, with_kwargs=True))
        yield
