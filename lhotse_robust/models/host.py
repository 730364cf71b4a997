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
from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from itertools import count
from typing import Any, Protocol

import numpy as np
from lhotse.utils import Seconds

from lhotse_robust.errors import RobustError
from lhotse_robust.models.answers import encodable, text_of
from lhotse_robust.models.hypothesis import Hypothesis
from lhotse_robust.models.refusals import Refusal, refusal_in

LOADING_SECONDS = 900

Input = tuple[np.ndarray, int]  # audio, or features shaped (frames, dims), and the sampling rate


class Hosted(Protocol):
    name: str
    version: str
    settings: str

    @property
    def is_concurrent(self) -> bool: ...
    def load(self) -> None: ...
    def transcribe_batch(self, batch: list[Input]) -> Sequence[str | Hypothesis]: ...


class Host:
    """Runs one model at a time. Its process starts when asked, and again after a crash or a hang."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        self._lock = threading.Lock()

    def ask(self, model: Hosted, batch: list[Input], timeout: Seconds) -> list[Hypothesis]:
        with self._lock:
            if not (self._process and self._process.serves(model)):
                self._stop()
                self._process = _Process(model)
            process = self._process
            if not model.is_concurrent:
                return process.exchange(batch, len(batch), timeout, is_alone=True)
        return process.exchange(batch, len(batch), timeout, is_alone=False)

    def release(self) -> None:
        """End the process. It also ends by itself when this one does."""
        with self._lock:
            self._stop()

    def _stop(self) -> None:
        if self._process:
            self._process.stop()
        self._process = None


HOST = Host()


class _Process:
    """It uses `subprocess`, since Dask's workers may not have children of `multiprocessing`."""

    def __init__(self, model: Hosted) -> None:
        # Among other workers, a model gets one thread unless the user has set another number.
        threads = {"OMP_NUM_THREADS": "1"} if multiprocessing.parent_process() else {}
        paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._child: Any = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**threads, **os.environ, **paths},
            start_new_session=True,
        )
        self._model = model.version, model.is_concurrent
        self._replies: dict[int, Future[list[Hypothesis]]] = {}
        self._numbers, self._writing, self._ended = count(), threading.Lock(), Future[Any]()
        threading.Thread(target=self._read, daemon=True).start()
        if failure := self.exchange(model, 1, LOADING_SECONDS, is_alone=True)[0].failure:
            self.stop()
            raise RobustError(f"The model {model.name} cannot be loaded: {failure}")

    def serves(self, model: Hosted) -> bool:
        return self._model == (model.version, model.is_concurrent) and not self._ended.done()

    def exchange(
        self, message: object, size: int, timeout: Seconds, is_alone: bool
    ) -> list[Hypothesis]:
        """A request that hangs takes the process with it, unless others are under way there."""
        number, start = next(self._numbers), time.monotonic()
        reply = self._replies[number] = Future()
        alarm = threading.Timer(timeout, _kill, [self._child])
        if is_alone:
            alarm.start()
        try:
            with self._writing, contextlib.suppress(OSError, ValueError):  # if it has ended
                pickle.dump((number, message), self._child.stdin, 5)  # which does not copy arrays
                self._child.stdin.flush()
            wait([reply, self._ended], None if is_alone else timeout, "FIRST_COMPLETED")
        except BaseException:  # such as Ctrl-C
            self.stop()
            raise
        finally:
            alarm.cancel()
            del self._replies[number]
        if reply.done():
            return reply.result()
        failed = Hypothesis(failure=f"its process ended with status {self._child.returncode}")
        if time.monotonic() - start >= timeout:
            failed = no_answer(timeout)
        return [failed if is_alone else replace(failed, refusal=Refusal())] * size

    def stop(self) -> None:
        if not self._ended.done():
            _kill(self._child)
        self._ended.result()

    def _read(self) -> None:
        with contextlib.suppress(Exception):
            while True:
                number, hypotheses = pickle.load(self._child.stdout)
                self._replies.get(number, Future()).set_result(hypotheses)
        _kill(self._child)
        with contextlib.suppress(OSError, ValueError), self._writing:
            self._child.communicate()
        self._ended.set_result(self._child.wait())


def serve() -> None:
    """The host's side: load the model that is the first message, then answer the rest."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the model prints must not land among the answers
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    writing = threading.Lock()

    def receive() -> None:
        """Ends the process with its parent, even while the model hangs."""
        with contextlib.suppress(Exception):
            while True:
                messages.put(pickle.load(incoming))
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    def reply(number: int, hypotheses: list[Hypothesis]) -> None:
        with writing:
            pickle.dump((number, hypotheses), outgoing)
            outgoing.flush()

    def respond(number: int, batch: list[Input]) -> None:
        reply(number, answer(model, batch))

    threading.Thread(target=receive, daemon=True).start()
    number, model = messages.get()
    try:
        model.load()
    except Exception as error:
        reply(number, [Hypothesis(failure=_describe(error))])
        return
    reply(number, [Hypothesis()])
    while True:
        if model.is_concurrent:
            threading.Thread(target=respond, args=messages.get(), daemon=True).start()
        else:
            respond(*messages.get())


def answer(model: Hosted, batch: list[Input]) -> list[Hypothesis]:
    start = time.perf_counter()
    try:
        hypotheses = list(map(_as_hypothesis, model.transcribe_batch(batch)))
    except (Exception, SystemExit) as error:
        refusal = refusal_in(error, is_hosted=model.is_concurrent)
        return [Hypothesis(failure=_describe(error), refusal=refusal)] * len(batch)
    seconds = (time.perf_counter() - start) / len(batch)
    return [replace(h, seconds=seconds, settings=encodable(model.settings)) for h in hypotheses]


def _as_hypothesis(given: object) -> Hypothesis:
    if isinstance(given, Hypothesis):
        return replace(given, text=text_of(given.text))
    return Hypothesis(text_of(given))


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
