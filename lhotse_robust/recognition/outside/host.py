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
from typing import Any

import numpy as np
from lhotse.utils import Seconds

from lhotse_robust.errors import ModelFailure, RobustError
from lhotse_robust.files.text import split_words
from lhotse_robust.recognition.outside.kinds import Spec
from lhotse_robust.recognition.outside.runtime import Runtime

LOADING_SECONDS = 900

Request = tuple[np.ndarray, int | None]  # audio and its rate, or features and None


class Host:
    """Starts the model's process when it is first asked, and again after a crash or a hang.

    It uses `subprocess`, since Dask's workers may not have children of `multiprocessing`.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._process: Any = None  # a Popen with both pipes, while the model runs
        self._lock = threading.Lock()

    def ask(self, request: Request, timeout: Seconds) -> str:
        with self._lock:
            if self._process is None:
                self._start()
            return self._exchange(request, timeout)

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

    def _start(self) -> None:
        # Among other workers, a model gets one thread unless the user has said otherwise.
        threads = {"OMP_NUM_THREADS": "1"} if multiprocessing.parent_process() else {}
        paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**threads, **os.environ, **paths},
            start_new_session=True,
        )
        try:
            self._exchange(self.spec, LOADING_SECONDS)
        except ModelFailure as failure:
            self._stop()
            raise RobustError(f"The model {self.spec} cannot be loaded: {failure}") from None

    def _exchange(self, message: Spec | Request, timeout: Seconds) -> str:
        process, start = self._process, time.monotonic()
        alarm = threading.Timer(timeout, _kill, [process])
        alarm.start()
        try:
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            succeeded, text = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._stop()
            if time.monotonic() - start >= timeout:
                raise _no_answer(timeout) from None
            raise ModelFailure(f"its process ended with status {process.returncode}") from None
        except BaseException:  # such as Ctrl-C, after which its answer would go to the next request
            self._stop()
            raise
        finally:
            alarm.cancel()
        if not succeeded:
            raise ModelFailure(text)
        return text


_hosts: dict[str, Host] = {}
_hosts_lock = threading.Lock()


def host_of(spec: Spec, version: str) -> Host:
    """Return this process's host of a model. Another model's is stopped, which frees its memory."""
    with _hosts_lock:
        if version not in _hosts:
            release_hosts()
            _hosts[version] = Host(spec)
        return _hosts[version]


def release_hosts() -> None:
    while _hosts:
        _hosts.popitem()[1].release()


def ask_in_thread(function: Runtime, request: Request, timeout: Seconds) -> str:
    """For a function object, which cannot move to a process. One that hangs is left behind."""
    answers: queue.SimpleQueue[tuple[bool, str]] = queue.SimpleQueue()
    threading.Thread(target=lambda: answers.put(_answer(function, request)), daemon=True).start()
    try:
        succeeded, text = answers.get(timeout=timeout)
    except queue.Empty:
        raise _no_answer(timeout) from None
    if not succeeded:
        raise ModelFailure(text)
    return text


def serve() -> None:
    """The host's side: load the model that the first message names, then answer the rest."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the model prints must not land among the answers
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        """Ends the process with its parent, even while the model hangs."""
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(incoming))
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    def reply(answer: tuple[bool, str]) -> None:
        pickle.dump(answer, outgoing)
        outgoing.flush()

    threading.Thread(target=listen, daemon=True).start()
    try:
        runtime = messages.get().load()
    except Exception as error:
        reply((False, _describe(error)))
        return
    reply((True, ""))
    while True:
        reply(_answer(runtime, messages.get()))


def _answer(runtime: Any, request: Request) -> tuple[bool, str]:
    values, rate = request
    try:
        text = runtime.from_features(values) if rate is None else runtime(values, rate)
    except (Exception, SystemExit) as error:
        return False, _describe(error)
    if not isinstance(text, str):
        return False, f"it returned a {type(text).__name__} and not text"
    return True, " ".join(split_words(text))


def _describe(error: BaseException) -> str:
    message = " ".join(str(error).split())
    if isinstance(error, RobustError):
        return message
    place = traceback.extract_tb(error.__traceback__)[-1]
    described = f"{type(error).__name__}: {message} ({place.filename}, line {place.lineno})"
    if isinstance(error, ModuleNotFoundError) and error.name:
        return f"{described}. Install it, perhaps with `pip install {error.name.split('.')[0]}`."
    return described


def _no_answer(timeout: Seconds) -> ModelFailure:
    return ModelFailure(f"it gave no answer in {timeout:.3g} s")


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """With its whole group, which holds any command that it has started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
