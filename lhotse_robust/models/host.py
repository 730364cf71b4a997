"""Running a model in a process of its own, so that a crash or a hang costs one utterance."""

import contextlib
import multiprocessing
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from typing import Any, Protocol

import numpy as np
from lhotse.utils import Seconds

from lhotse_robust.errors import RobustError
from lhotse_robust.models.answers import encodable, text_of
from lhotse_robust.models.hypothesis import Hypothesis

LOADING_SECONDS = 900

Input = tuple[np.ndarray, int]  # audio, or features shaped (frames, dims), and the sampling rate


class Hosted(Protocol):
    name: str
    version: str
    settings: str

    def load(self) -> None: ...
    def transcribe_batch(self, batch: list[Input]) -> list[str]: ...


class Host:
    """Runs one model at a time. Its process starts when asked, and again after a crash or a hang.

    It uses `subprocess`, since Dask's workers may not have children of `multiprocessing`.
    """

    def __init__(self) -> None:
        self._process: Any = None  # a Popen with both pipes, while a model runs
        self._version = ""
        self._lock = threading.Lock()

    def ask(self, model: Hosted, batch: list[Input], timeout: Seconds) -> list[Hypothesis]:
        with self._lock:
            if self._process is None or self._version != model.version:
                self._start(model)
            return self._exchange(batch, len(batch), timeout)

    def release(self) -> None:
        """End the process once it has answered. It also ends by itself when this one does."""
        with self._lock:
            self._stop()

    def _stop(self) -> None:
        if process := self._process:
            self._process = None
            _kill(process)
            with contextlib.suppress(OSError, ValueError):
                process.communicate()

    def _start(self, model: Hosted) -> None:
        self._stop()
        # Among other workers, a model gets one thread unless the user has set another number.
        threads = {"OMP_NUM_THREADS": "1"} if multiprocessing.parent_process() else {}
        paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**threads, **os.environ, **paths},
            start_new_session=True,
        )
        self._version = model.version
        if failure := self._exchange(model, 1, LOADING_SECONDS)[0].failure:
            self._stop()
            raise RobustError(f"The model {model.name} cannot be loaded: {failure}")

    def _exchange(self, message: object, count: int, timeout: Seconds) -> list[Hypothesis]:
        process, start = self._process, time.monotonic()
        alarm = threading.Timer(timeout, _kill, [process])
        alarm.start()
        try:
            pickle.dump(message, process.stdin, 5)  # which does not copy arrays
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._stop()
            if time.monotonic() - start >= timeout:
                return [no_answer(timeout)] * count
            failure = f"its process ended with status {process.returncode}"
            return [Hypothesis(failure=failure)] * count
        except BaseException:  # such as Ctrl-C, after which its answer would go to the next request
            self._stop()
            raise
        finally:
            alarm.cancel()


HOST = Host()


def serve() -> None:
    """The host's side: load the model that is the first message, then answer the rest."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the model prints must not land among the answers
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def receive() -> None:
        """Ends the process with its parent, even while the model hangs."""
        with contextlib.suppress(Exception):
            while True:
                messages.put(pickle.load(incoming))
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    def reply(hypotheses: list[Hypothesis]) -> None:
        pickle.dump(hypotheses, outgoing)
        outgoing.flush()

    threading.Thread(target=receive, daemon=True).start()
    try:
        (model := messages.get()).load()
    except Exception as error:
        reply([Hypothesis(failure=_describe(error))])
        return
    reply([Hypothesis()])
    while True:
        reply(answer(model, messages.get()))


def answer(model: Hosted, batch: list[Input]) -> list[Hypothesis]:
    start = time.perf_counter()
    try:
        texts = [text_of(given) for given in model.transcribe_batch(batch)]
    except (Exception, SystemExit) as error:
        return [Hypothesis(failure=_describe(error))] * len(batch)
    seconds = (time.perf_counter() - start) / len(batch)
    return [Hypothesis(text, seconds, settings=encodable(model.settings)) for text in texts]


def _describe(error: BaseException) -> str:
    message = encodable(" ".join(str(error).split()))
    if isinstance(error, RobustError):
        return message
    place = traceback.extract_tb(error.__traceback__)[-1]
    described = f"{type(error).__name__}: {message} ({place.filename}, line {place.lineno})"
    if isinstance(error, ModuleNotFoundError) and error.name:
        return f"{described}. Install it, perhaps with `pip install {error.name.split('.')[0]}`."
    return described


def no_answer(timeout: Seconds) -> Hypothesis:
    return Hypothesis(failure=f"it gave no answer in {timeout:.3g} s")


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """With its whole group, which holds any command that it has started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
