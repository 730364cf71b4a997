"""Turning a torch module into an ONNX graph, and a stream's state into one tensor."""

import inspect
import io
import threading
import warnings
from typing import Any

import torch

from lhotse_robust.errors import RobustError
from lhotse_robust.features.padded import full_precision
from lhotse_robust.features.stateful import State

_ONE_AT_A_TIME = threading.Lock()  # torch's exporter keeps its settings in globals


class StateLayout:
    """Where each part of a state lies in a row of `size` numbers. `example` has been used once.

    The first number is 0 at the start of a stream, and 1 from then on.
    """

    def __init__(self, example: State) -> None:
        self._shapes = {key: tuple(value.shape[1:]) for key, value in example.items()}
        self._sizes = [1, *(value[0].numel() for value in example.values())]
        self.size = sum(self._sizes)

    def unpack(self, rows: torch.Tensor) -> State:
        has_begun, *parts = rows.split(self._sizes, dim=1)
        entries = {
            key: x.reshape(-1, *shape) for (key, shape), x in zip(self._shapes.items(), parts)
        }
        return State(entries, is_packed=True, is_new=1 - has_begun)

    def pack(self, state: State) -> torch.Tensor:
        parts = [state[key].flatten(1) for key in self._shapes]
        return torch.cat([torch.ones_like(parts[0][:, :1]), *parts], dim=1)


def traced(
    module: torch.nn.Module,
    inputs: dict[str, torch.Tensor],
    outputs: list[str],
    opset: int,
    varying: dict[str, dict[int, str]] | None = None,
) -> bytes:
    """Return the ONNX file. `inputs` are examples, and `varying` names the axes that may differ."""
    # Tracing is the one exporter that every torch has.
    is_optional = "dynamo" in inspect.signature(torch.onnx.export).parameters
    options: dict[str, Any] = {"dynamo": False} if is_optional else {}
    content = io.BytesIO()
    with _ONE_AT_A_TIME, warnings.catch_warnings(), full_precision(), torch.no_grad():
        warnings.simplefilter("ignore")
        try:
            torch.onnx.export(
                module.eval(),
                tuple(inputs.values()),
                content,
                input_names=list(inputs),
                output_names=outputs,
                dynamic_axes=varying,
                opset_version=opset,
                **options,
            )
        except ValueError as error:
            raise RobustError(
                f"Torch {torch.__version__} cannot write ONNX opset {opset} ({error}). Export the "
                "model with icefall's opset 13, or use a newer torch."
            ) from None
    return content.getvalue()
