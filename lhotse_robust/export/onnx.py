"""An extractor's steps as an ONNX graph, alone or in front of a model."""

import inspect
import io
import warnings
from pathlib import Path
from typing import Any

import torch

from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.files.atomic import atomic_path

OPSET = 13  # icefall's
PREFIX = "lhotse_robust/"


def export_onnx(extractor: Compensated, output: Path, model: Path | None = None) -> None:
    """Write the steps, from `x` and `x_lens` to `y` and `y_lens`, or the model behind them.

    The model keeps its inputs, outputs and metadata, so whatever ran it runs the result.
    """
    onnx = import_optional("onnx", "onnx", "Exporting")
    require(extractor.steps, "The extractor has no steps, so there is nothing to export.")
    if model is None:
        exported = onnx.load_from_string(_traced(extractor, OPSET, torch.int64))
    else:
        exported = _checked_model(onnx, model, extractor.feature_dim(extractor.sampling_rate))
        opset = next(o.version for o in exported.opset_import if o.domain in ("", "ai.onnx"))
        is_narrow = exported.graph.input[1].type.tensor_type.elem_type == onnx.TensorProto.INT32
        traced = _traced(extractor, opset, torch.int32 if is_narrow else torch.int64)
        steps = onnx.compose.add_prefix(onnx.load_from_string(traced), PREFIX)
        _prepend(onnx, steps.graph, exported.graph)
    with atomic_path(output) as partial:
        partial.write_bytes(exported.SerializeToString())


def _traced(extractor: Compensated, opset: int, length_type: torch.dtype) -> bytes:
    example = torch.randn(2, 50, extractor.base_dim), torch.tensor([50, 30], dtype=length_type)
    padded, batch = {0: "batch", 1: "frames"}, {0: "batch"}
    # Tracing is the one exporter that every torch has.
    tracing = (
        {"dynamo": False} if "dynamo" in inspect.signature(torch.onnx.export).parameters else {}
    )
    module, content = extractor.to_torch(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            torch.onnx.export(
                module,
                example,
                content,
                input_names=["x", "x_lens"],
                output_names=["y", "y_lens"],
                dynamic_axes={"x": padded, "x_lens": batch, "y": padded, "y_lens": batch},
                opset_version=opset,
                **tracing,
            )
        except ValueError as error:
            raise RobustError(
                f"Torch {torch.__version__} cannot write ONNX opset {opset} ({error}). Export the "
                f"model with opset {OPSET}, or use a newer torch."
            ) from None
    return content.getvalue()


def _checked_model(onnx: Any, path: Path, dims: int) -> Any:
    from google.protobuf.message import DecodeError

    try:
        model = onnx.load(str(path))
    except DecodeError:
        raise RobustError(f"{path} is not an ONNX model. Check the path.") from None
    weights = {tensor.name for tensor in model.graph.initializer}
    shapes = [i.type.tensor_type.shape.dim for i in model.graph.input if i.name not in weights]
    require(
        list(map(len, shapes)) == [3, 1],
        f"{path} does not take just features, shaped (batch, frames, dims), and their lengths. "
        "Give the encoder or CTC network of an export that does not stream, and keeps x_lens.",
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


def _prepend(onnx: Any, steps: Any, model: Any) -> None:
    """Make the model's inputs feed the steps, and the steps' features feed the model."""
    _rename_input(model, model.input[0].name, steps.output[0].name)
    links = [
        onnx.helper.make_node("Identity", [outer.name], [inner.name])
        for outer, inner in zip(model.input, steps.input)
    ]
    nodes = [*links, *steps.node, *model.node]
    del model.node[:]
    model.node.extend(nodes)
    model.initializer.extend(steps.initializer)
    features = model.input[0].type.tensor_type.shape.dim[2]
    features.CopyFrom(steps.input[0].type.tensor_type.shape.dim[2])


def _rename_input(graph: Any, old: str, new: str) -> None:
    for node in graph.node:
        node.input[:] = [new if name == old else name for name in node.input]
        for attribute in node.attribute:
            for branch in (attribute.g, *attribute.graphs):
                _rename_input(branch, old, new)
