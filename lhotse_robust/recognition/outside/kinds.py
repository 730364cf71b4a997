"""The kinds of outside model, as `--model` names them: `whisper:DIR`, `command:LINE` and so on."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lhotse_robust.errors import require
from lhotse_robust.recognition.outside.programs import (
    Command,
    load_function,
    split_command,
    split_location,
)
from lhotse_robust.recognition.outside.runtime import Runtime
from lhotse_robust.recognition.outside.sherpa import SherpaOnnx
from lhotse_robust.recognition.outside.sphinx import PocketSphinx
from lhotse_robust.recognition.outside.whisper import Whisper
from lhotse_robust.recognition.outside.whisper_conversion import whisper_folder

KINDS: dict[str, Callable[[str], Runtime]] = {
    "pocketsphinx": PocketSphinx,
    "whisper": Whisper,
    "sherpa-onnx": SherpaOnnx,
    "python": load_function,
    "command": Command,
}


@dataclass(frozen=True)
class Spec:
    """A kind of model, and the folder, function or command that follows its colon."""

    kind: str
    argument: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.argument}" if self.argument else self.kind

    def load(self) -> Runtime:
        return KINDS[self.kind](self.argument)

    def files(self) -> list[Path]:
        """Return the files that the spec names, after checking that they are there."""
        if self.kind == "python":
            return [split_location(self.argument)[0]]
        if self.kind == "command":
            program, *arguments = split_command(self.argument)
            names = [shutil.which(program) or program, *(a.rpartition("=")[2] for a in arguments)]
            paths = [Path(name) for name in filter(os.path.exists, names)]
            # Not the current folder or one above it, in which results are written all the time.
            folders = [
                p for p in paths if p.is_dir() and not Path.cwd().is_relative_to(p.resolve())
            ]
            inside = [path for folder in folders for path in sorted(folder.iterdir())]
            return [path for path in paths + inside if path.is_file()]
        if self.kind == "whisper":
            return sorted(whisper_folder(self.argument).iterdir())
        if self == Spec("pocketsphinx", ""):
            return []
        require(
            self.argument and Path(self.argument).is_dir(),
            f"The model {self} names no folder. Write {self.kind}:DIR, with the model's files in DIR.",
        )
        return sorted(path for path in Path(self.argument).rglob("*") if path.is_file())
