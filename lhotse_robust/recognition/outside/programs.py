"""Models given as code: a Python function in a file, or a command."""

import importlib.util
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from lhotse_robust.errors import ModelFailure, RobustError, require, require_choice
from lhotse_robust.recognition.outside.runtime import Runtime, unclipped_int16


def load_function(location: str) -> Runtime:
    """Import the function of `FILE:FUNCTION` as if its file were run from its own folder."""
    file, name = split_location(location)
    sys.path.insert(0, str(file.absolute().parent))
    spec = importlib.util.spec_from_file_location(file.stem, file)
    if spec is None or spec.loader is None:
        raise RobustError(f"{file} is not a Python file. Give one that ends in .py.")
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(spec.name, module)
    spec.loader.exec_module(module)
    require_choice(
        name, [k for k, v in vars(module).items() if callable(v)], f"function in {file}:"
    )
    return getattr(module, name)


def split_location(location: str) -> tuple[Path, str]:
    file, _, name = location.rpartition(":")
    require(file and name, f"python:{location} names no function. Write python:FILE:FUNCTION.")
    require(Path(file).is_file(), f"The model's file {file} is missing. Check the path.")
    return Path(file), name


class Command:
    """Runs a program, without a shell, with the path of a 16-bit WAV file as its last argument."""

    def __init__(self, line: str) -> None:
        self._arguments = split_command(line)

    def __call__(self, samples: np.ndarray, sampling_rate: int) -> str:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "speech.wav")
            soundfile.write(path, unclipped_int16(samples), sampling_rate)
            done = subprocess.run(
                [*self._arguments, path], stdin=subprocess.DEVNULL, capture_output=True
            )
        if done.returncode:
            last_words = done.stderr.decode(errors="replace").strip().split("\n")[-1]
            raise ModelFailure(f"the command ended with status {done.returncode}: {last_words}")
        return done.stdout.decode()


def split_command(line: str) -> list[str]:
    try:
        arguments = shlex.split(line)
    except ValueError as error:
        raise RobustError(
            f"command:{line} cannot be split ({error}). Correct its quotes."
        ) from None
    require(
        arguments and shutil.which(arguments[0]),
        f"command:{line} does not begin with a program that can be run. Check its path.",
    )
    return arguments
