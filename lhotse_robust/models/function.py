"""Models that are a Python function from audio to text."""

import asyncio
import contextlib
import contextvars
import importlib.util
import inspect
import queue
import sys
import threading
import uuid
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lhotse.utils import Seconds

from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.models.host import Input, answer, no_answer
from lhotse_robust.models.hypothesis import Hypothesis
from lhotse_robust.models.imports import script_files
from lhotse_robust.models.model import Choices, Model, Options

Function = Callable[[np.ndarray, int], Any]
_STARTING = threading.Lock()


class FunctionInFile(Model):
    """Imports the function of `FILE:FUNCTION` as if its file were run from its own folder."""

    may_be_hosted = True
    _function: Function

    @property
    def short_name(self) -> str:
        return super().short_name.replace(".py:", ".")

    def files(self) -> list[Path]:
        file, _, name = self.argument.rpartition(":")
        require(file and name, f"{self.name} names no function. Write python:FILE:FUNCTION.")
        require(Path(file).is_file(), f"The model's file {file} is missing. Check the path.")
        return script_files(Path(file))

    def load(self) -> None:
        path, _, name = self.argument.rpartition(":")
        file = Path(path)
        for module_file in self.files():  # Python trusts its bytecode at the same size and time
            if module_file.suffix == ".py":
                with contextlib.suppress(OSError):
                    Path(importlib.util.cache_from_source(str(module_file))).unlink()
        sys.path.insert(0, str(file.absolute().parent))
        spec = importlib.util.spec_from_file_location(file.stem, file)
        if spec is None or spec.loader is None:
            raise RobustError(f"{file} is not a Python file. Give one that ends in .py.")
        module = importlib.util.module_from_spec(spec)
        sys.modules.setdefault(spec.name, module)
        spec.loader.exec_module(module)
        functions = {key: value for key, value in vars(module).items() if callable(value)}
        require_choice(name, functions, f"function in {file}:")
        self._function = functions[name]

    def transcribe(self, samples: np.ndarray, sampling_rate: int) -> str:
        given = self._function(samples, sampling_rate)
        if not inspect.iscoroutine(given):
            return given
        with _STARTING:
            loop = _event_loop()
        return asyncio.run_coroutine_threadsafe(given, loop).result()


class FunctionObject(FunctionInFile):
    """It cannot move to a process, so it runs in a thread. One that hangs is left behind."""

    def __init__(self, function: Function, options: Options) -> None:
        super().__init__(getattr(function, "__name__", type(function).__name__), options)
        self._function = function
        self.version = uuid.uuid4().hex  # nothing shows whether a function has changed
        self._modes = _torch_modes()

    def files(self) -> list[Path]:
        return []

    def choices(self) -> Choices:
        return {"language": None}  # its caller has set it up, and tells only the scoring

    def _ask(self, batch: list[Input], timeout: Seconds) -> list[Hypothesis]:
        answers: queue.SimpleQueue[list[Hypothesis]] = queue.SimpleQueue()

        def work() -> None:
            with contextlib.ExitStack() as stack:
                for mode in self._modes:
                    stack.enter_context(mode())
                answers.put(answer(self, batch))

        threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
        try:
            return answers.get(timeout=timeout)
        except queue.Empty:
            return [no_answer(timeout)] * len(batch)


@cache
def _event_loop() -> asyncio.AbstractEventLoop:
    """There is only one, since an asynchronous client belongs to the loop that first used it."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def _torch_modes() -> list[Callable[[], Any]]:
    """Return the contexts that the caller is in, since torch keeps them apart for each thread."""
    modes: list[Callable[[], Any]] = [
        partial(torch.inference_mode, torch.is_inference_mode_enabled()),
        partial(torch.set_grad_enabled, torch.is_grad_enabled()),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # old versions of torch have only these names
        if torch.is_autocast_cpu_enabled():
            modes.append(partial(torch.autocast, "cpu", torch.get_autocast_cpu_dtype()))
        if torch.is_autocast_enabled():
            modes.append(partial(torch.autocast, "cuda", torch.get_autocast_gpu_dtype()))
    if torch.cuda.is_initialized():
        modes.append(partial(torch.cuda.device, torch.cuda.current_device()))
    return modes
