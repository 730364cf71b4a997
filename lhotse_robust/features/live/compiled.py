"""The live path as an ONNX graph. Python runs the very graph that `export-onnx --audio` writes."""

from dataclasses import dataclass, field
from functools import lru_cache

import onnx
import onnxruntime
import torch

from lhotse_robust.features.compensated import Compensated, settings_of
from lhotse_robust.features.live.graph import LiveGraph
from lhotse_robust.features.stateful import State
from lhotse_robust.features.tracing import StateLayout, traced
from lhotse_robust.files.fingerprints import fingerprint

OPSET = 17  # the first with layer normalisation
OUTPUTS = ["restored", "next_state", "change"]


class CompiledGraph:
    """Any number of calls and threads can share one, since each call holds its state."""

    def __init__(self, extractor: Compensated, sampling_rate: int, output_rate: int) -> None:
        graph = LiveGraph(extractor, sampling_rate, output_rate)
        step = _PacketStep(graph)
        self.packet, self.output_packet, self.lag = graph.packet, graph.output_packet, graph.lag
        self.delay, self.state_size = graph.delay, step.layout.size
        inputs = {"samples": torch.zeros(1, self.packet), "state": torch.zeros(1, self.state_size)}
        varying = {name: {0: "calls"} for name in [*inputs, *OUTPUTS]}
        model = onnx.load_from_string(traced(step, inputs, OUTPUTS, OPSET, varying))
        sizes = [self.output_packet], [self.state_size], [graph.frames_per_packet, graph.filters]
        for output, shape in zip(model.graph.output, sizes):  # which tracing leaves unnamed
            for axis, size in zip(output.type.tensor_type.shape.dim[1:], shape):
                axis.dim_value = size
        facts = {
            "sampling_rate": sampling_rate,
            "output_rate": output_rate,
            "packet": self.packet,
            "state_size": self.state_size,
            "lag": self.lag,
        }
        onnx.helper.set_model_props(model, {name: str(int(n)) for name, n in facts.items()})
        self.content: bytes = model.SerializeToString()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # a packet is too little work to share
        options.add_free_dimension_override_by_name("calls", 1)
        self.session = onnxruntime.InferenceSession(self.content, options, ["CPUExecutionProvider"])


class _PacketStep(torch.nn.Module):
    def __init__(self, graph: LiveGraph) -> None:
        super().__init__()
        graph(torch.zeros(1, graph.packet), state := State())
        self.graph, self.layout = graph, StateLayout(state)

    def forward(self, samples: torch.Tensor, packed: torch.Tensor) -> tuple[torch.Tensor, ...]:
        state = self.layout.unpack(packed)
        restored, change = self.graph(samples, state)
        return restored, self.layout.pack(state), change


@dataclass(frozen=True)
class Source:
    """An extractor, which equals any other with the same content."""

    version: str
    extractor: Compensated = field(compare=False)

    @staticmethod
    def of(extractor: Compensated) -> "Source":
        return Source(fingerprint(settings_of(extractor)), extractor)


@lru_cache(maxsize=16)
def compiled(source: Source, sampling_rate: int, output_rate: int) -> CompiledGraph:
    """Compiling takes a second or two, so a process does it once for all its calls."""
    return CompiledGraph(source.extractor, sampling_rate, output_rate)
