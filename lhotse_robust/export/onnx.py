"""An extractor's steps as an ONNX graph: alone, in front of a model, or on audio."""

from pathlib import Path

import onnx
import torch
from google.protobuf.message import DecodeError

from lhotse_robust.errors import RobustError, require
from lhotse_robust.export.streaming_onnx import carry_state, chunk_steps
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.features.live.compiled import CompiledGraph
from lhotse_robust.features.live.restorer import graph_of
from lhotse_robust.features.tracing import traced
from lhotse_robust.files.atomic import write_atomically

OPSET = 13  # icefall's
PREFIX = "lhotse_robust/"
NO_STEPS = "The extractor has no steps, so there is nothing to export."


def export_onnx(extractor: Compensated, output: Path, model: Path | None = None) -> None:
    """Write the steps, from `x` and `x_lens` to `y` and `y_lens`, or the model behind them.

    Whatever ran the model runs the result.
    """
    require(extractor.steps, NO_STEPS)
    exported = _in_front_of(model, extractor) if model else _steps(extractor, OPSET, torch.int64)
    write_atomically(output, exported.SerializeToString())


def export_audio_onnx(
    extractor: Compensated, output: Path, sampling_rate: int, output_rate: int | None
) -> CompiledGraph:
    """Write the graph that `LiveRestorer` runs."""
    require(extractor.steps, NO_STEPS)
    graph = graph_of(extractor, sampling_rate, output_rate)
    write_atomically(output, graph.content)
    return graph


def _steps(extractor: Compensated, opset: int, length_type: torch.dtype) -> onnx.ModelProto:
    lengths = torch.tensor([50, 30], dtype=length_type)
    inputs = {"x": torch.randn(2, 50, extractor.base_dim), "x_lens": lengths}
    padded, batch = {0: "batch", 1: "frames"}, {0: "batch"}
    varying = {"x": padded, "x_lens": batch, "y": padded, "y_lens": batch}
    content = traced(extractor.to_torch(), inputs, ["y", "y_lens"], opset, varying)
    return onnx.load_from_string(content)


def _in_front_of(path: Path, extractor: Compensated) -> onnx.ModelProto:
    model = _checked_model(path, extractor.feature_dim(extractor.sampling_rate))
    opset = next(o.version for o in model.opset_import if o.domain in ("", "ai.onnx"))
    if _streams(model):
        steps = onnx.compose.add_prefix(chunk_steps(extractor, model, opset), PREFIX).graph
        _prepend(steps, model.graph, shared_inputs=1)
        carry_state(steps, model)
    else:
        is_narrow = model.graph.input[1].type.tensor_type.elem_type == onnx.TensorProto.INT32
        whole = _steps(extractor, opset, torch.int32 if is_narrow else torch.int64)
        _prepend(onnx.compose.add_prefix(whole, PREFIX).graph, model.graph, shared_inputs=2)
    return model


def _streams(model: onnx.ModelProto) -> bool:
    return {"T", "decode_chunk_len"} <= {entry.key for entry in model.metadata_props}


def _checked_model(path: Path, dims: int) -> onnx.ModelProto:
    try:
        model = onnx.load(str(path))
    except DecodeError:
        raise RobustError(f"{path} is not an ONNX model. Check the path.") from None
    weights = {tensor.name for tensor in model.graph.initializer}
    shapes = [i.type.tensor_type.shape.dim for i in model.graph.input if i.name not in weights]
    ranks = list(map(len, shapes))
    require(
        ranks[:1] == [3] if _streams(model) else ranks == [3, 1],
        f"{path} does not take just features, shaped (batch, frames, dims), and their lengths. "
        "Give the encoder or CTC network of an icefall export: one that keeps x_lens, or one that "
        "streams and keeps its metadata.",
    )
    _, frames, width = (axis.dim_value for axis in shapes[0])  # 0 if it may vary
    require(
        width == dims or not (frames or width),
        f"{path} takes {width or frames} dimensions on axis {2 if width else 1}, and the extractor "
        f"gives {dims} on axis 2. Fit the extractor on the model's front end.",
    )
    require(
        not any(node.name.startswith(PREFIX) for node in model.graph.node),
        f"{path} already has steps in front. Give the model as it was exported.",
    )
    return model


def _prepend(steps: onnx.GraphProto, model: onnx.GraphProto, shared_inputs: int) -> None:
    """Make the model's first inputs feed the steps, and the steps' features feed the model."""
    _rename_input(model, model.input[0].name, steps.output[0].name)
    links = [
        onnx.helper.make_node("Identity", [outer.name], [inner.name])
        for outer, inner in zip(model.input, steps.input[:shared_inputs])
    ]
    nodes = [*links, *steps.node, *model.node]
    del model.node[:]
    model.node.extend(nodes)
    model.initializer.extend(steps.initializer)
    features = model.input[0].type.tensor_type.shape.dim[2]
    features.CopyFrom(steps.input[0].type.tensor_type.shape.dim[2])


def _rename_input(graph: onnx.GraphProto, old: str, new: str) -> None:
    for node in graph.node:
        node.input[:] = [new if name == old else name for name in node.input]
        for attribute in node.attribute:
            for branch in (attribute.g, *attribute.graphs):
                _rename_input(branch, old, new)
