"""The kinds of model, as `--model` names them. A kind is imported only when it is named."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from lhotse_robust.errors import require, require_choice
from lhotse_robust.models.built_in import BuiltInModel
from lhotse_robust.models.function import Function, FunctionObject
from lhotse_robust.models.model import Model, Options
from lhotse_robust.recognition.recognizer import Recognizer

ModelSource = str | os.PathLike[str] | Recognizer | Function

# What follows a kind's name in a spec, and its class.
KINDS = {
    "transformers": (":NAME_OR_DIR", "transformers.model:Transformers"),
    "whisper": (":NAME_OR_DIR", "whisper.model:Whisper"),
    "sherpa-onnx": (":DIR", "sherpa:SherpaOnnx"),
    "pocketsphinx": ("[:DIR]", "sphinx:PocketSphinx"),
    "python": (":FILE:FUNCTION", "function:FunctionInFile"),
    "command": (":LINE", "command:Command"),
}
USAGE = ", ".join(kind + usage for kind, (usage, _) in KINDS.items())


def open_model(source: ModelSource, options: Options | None = None) -> Model:
    """Check that the model is there. It is loaded later, in each process that uses it."""
    options = options or Options()
    if isinstance(source, Recognizer):
        return BuiltInModel(source, type(source).__name__, options)
    if callable(source):
        return FunctionObject(source, options)
    kind = str(source).partition(":")[0]
    if isinstance(source, str) and kind in KINDS:
        return resolve_name(f"{__package__}.{KINDS[kind][1]}")(source, options)
    if not Path(source).is_file():
        require_choice(kind, [*KINDS, "the file of a saved Recognizer"], "model")
    return BuiltInModel(Recognizer.load(source), str(source), options)


def open_models(sources: ModelSource | Sequence[ModelSource], options: Options) -> list[Model]:
    """Open one model or several, each under a name of its own."""
    models = [open_model(source, options) for source in as_list(sources)]
    require(models, "Give at least one model.")
    for model, name in zip(models, numbered([model.name for model in models])):
        model.name = name
    return models


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def numbered(names: list[str]) -> list[str]:
    """Tell equal names apart by their places in the list."""
    counts = Counter(names)
    return [f"{name}-{n}" if counts[name] > 1 else name for n, name in enumerate(names, 1)]
