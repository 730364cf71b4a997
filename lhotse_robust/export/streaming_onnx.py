"""Steps in front of a streaming icefall export, which hands its states from chunk to chunk."""

import math

import onnx
import torch

from lhotse_robust.errors import require, warn
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.features.stateful import State, StreamChain
from lhotse_robust.features.tracing import StateLayout, traced

# sherpa-onnx and icefall make a Zipformer's states from its metadata, and feed no others. So the
# steps' state poses as one more stack of one layer, whose convolution cache has room for it.
STACK_DIM = 4
_STACK = {
    "num_encoder_layers": 1,
    "encoder_dims": STACK_DIM,
    "left_context_len": 1,
    "query_head_dims": 1,
    "value_head_dims": 1,
    "num_heads": 1,
}
_LAST_STATES = 2  # embed_states and processed_lens follow those of the layers
_UNUSED_CACHES: dict[str, list[int | str]] = {
    "key": [1, "N", 1],
    "nonlin_attn": [1, "N", 1, 3 * STACK_DIM // 4],
    "val1": [1, "N", 1],
    "val2": [1, "N", 1],
}


class ChunkSteps(torch.nn.Module):
    """Corrects chunks of `length` frames that overlap, since each is only `shift` frames later.

    The state moves on by `shift` frames. The rest of a chunk is corrected again in the next.
    """

    def __init__(self, extractor: Compensated, length: int, shift: int) -> None:
        super().__init__()
        self.steps = StreamChain([step._stream() for step in extractor.steps])
        require(
            shift % self.steps.block == 0,
            f"The model moves on by {shift} frames, and the steps take {self.steps.block} at a "
            "time. Export the model with another chunk size.",
        )
        self.shift, self.spare = shift, length % self.steps.block
        self.example = torch.zeros(2, length, extractor.base_dim)
        self._advance(self.example, state := State())
        self.layout = StateLayout(state)
        self.width = math.ceil(self.layout.size / STACK_DIM)

    def forward(self, chunk: torch.Tensor, cache: torch.Tensor) -> tuple[torch.Tensor, ...]:
        state = self.layout.unpack(cache.flatten(1)[:, : self.layout.size])
        corrected, padding = self._advance(chunk, state), STACK_DIM * self.width - self.layout.size
        packed = torch.nn.functional.pad(self.layout.pack(state), (0, padding))
        return corrected, packed.reshape(-1, STACK_DIM, self.width)

    def _advance(self, chunk: torch.Tensor, state: State) -> torch.Tensor:
        """Frames short of a whole block must wait, so all come out that much later."""
        head = self.steps.advance(chunk[:, : self.shift], state)
        parts = [state.context(self, head, self.spare)]
        if (stop := int(chunk.shape[1]) - self.spare) > self.shift:
            scratch = State(state, is_packed=state.is_packed)
            parts.append(self.steps.advance(chunk[:, self.shift : stop], scratch))
        return torch.cat(parts, dim=1)


def chunk_steps(extractor: Compensated, model: onnx.ModelProto, opset: int) -> onnx.ModelProto:
    """Return the steps for the model's chunks, from `x` and `state` to `y` and `next_state`."""
    facts = {entry.key: entry.value for entry in model.metadata_props}
    steps = ChunkSteps(extractor, int(facts["T"]), int(facts["decode_chunk_len"]))
    inputs = {"x": steps.example, "state": torch.zeros(2, STACK_DIM, steps.width)}
    varying = {name: {0: "N"} for name in [*inputs, "y", "next_state"]}
    return onnx.load_from_string(traced(steps, inputs, ["y", "next_state"], opset, varying))


def carry_state(steps: onnx.GraphProto, model: onnx.ModelProto) -> None:
    """Give the model the inputs and outputs by which the steps' state goes from chunk to chunk."""
    facts, graph = {entry.key: entry for entry in model.metadata_props}, model.graph
    width = steps.input[1].type.tensor_type.shape.dim[2].dim_value
    shape: list[int | str] = ["N", STACK_DIM, width]
    if facts.keys() >= {*_STACK, "cnn_module_kernels"}:
        layer = sum(map(int, facts["num_encoder_layers"].value.split(",")))
        for key, value in (_STACK | {"cnn_module_kernels": 2 * width}).items():
            facts[key].value += f",{value}"
        caches = _UNUSED_CACHES | {"conv1": shape, "conv2": shape}
        shapes = {f"cached_{kind}_{layer}": caches[kind] for kind in caches}
        used, after = f"cached_conv1_{layer}", _LAST_STATES
    else:
        warn(
            "The model is no Zipformer2, so sherpa-onnx cannot run the result. Your program must "
            "feed the input steps_state: zeros at first, and then the last new_steps_state."
        )
        shapes, used, after = {"steps_state": shape}, "steps_state", 0
    for name, dims in shapes.items():
        for ports, port in ((graph.input, name), (graph.output, f"new_{name}")):
            info = onnx.helper.make_tensor_value_info(port, onnx.TensorProto.FLOAT, dims)
            ports.insert(len(ports) - after, info)
        source = steps.output[1].name if name == used else name
        graph.node.append(onnx.helper.make_node("Identity", [source], [f"new_{name}"]))
    graph.node.insert(0, onnx.helper.make_node("Identity", [used], [steps.input[1].name]))
