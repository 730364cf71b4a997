"""The kinds of model, as `--model` names them. A kind is imported only when it is named."""

import os
from pathlib import Path
from pkgutil import resolve_name

from lhotse_robust.errors import require_choice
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
