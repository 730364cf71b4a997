"""Ordered, streaming `map` over any `concurrent.futures` executor."""

import multiprocessing
import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeVar

import lhotse
import threadpoolctl
import torch
from lhotse.audio.backend import CompositeAudioBackend
from lhotse.audio.utils import get_audio_duration_mismatch_tolerance

from lhotse_robust.errors import RobustError, naming_memory

Item = TypeVar("Item")
Result = TypeVar("Result")

BATCH_CUTS = 32
MAX_PENDING, MAX_THREADS = 64, 256
DASK_TIMEOUT_SECONDS = 10
MAX_MISSING_SECONDS = 0.08  # decoders of MP3 differ by a frame, which at 8 kHz lasts 72 ms


def batched(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Executor | None
) -> Iterator[Result]:
    """Like `Executor.map`, which would read a lazy manifest whole before giving a result."""
    if executor is None:
        yield from map(function, items)
        return
    settings = _AudioSettings.current()
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(_with_settings, settings, function, item))
            while pending and (len(pending) >= MAX_PENDING or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def unordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Executor | None
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with its result as soon as that is ready, so that a slow one holds up no other."""
    if executor is None:
        yield from ((item, function(item)) for item in items)
        return
    settings, iterator = _AudioSettings.current(), iter(items)
    pending: dict[Future[Result], Item] = {}
    try:
        while True:
            for item in islice(iterator, MAX_THREADS - len(pending)):
                pending[executor.submit(_with_settings, settings, function, item)] = item
            if not pending:
                return
            done = wait(pending, return_when=FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()


def is_threaded(executor: Executor | None) -> bool:
    return isinstance(executor, ThreadPoolExecutor)


@dataclass(frozen=True)
class _AudioSettings:
    """Lhotse's global settings for reading audio, which a worker does not inherit."""

    tolerance: float
    backend: str
    resampler: str

    @staticmethod
    def current() -> "_AudioSettings":
        backend = lhotse.get_current_audio_backend()
        name = "default" if isinstance(backend, CompositeAudioBackend) else type(backend).__name__
        return _AudioSettings(
            get_audio_duration_mismatch_tolerance(), name, lhotse.get_current_resampling_backend()
        )


def _with_settings(
    settings: _AudioSettings, function: Callable[[Item], Result], item: Item
) -> Result:
    if settings != _AudioSettings.current():
        _set_tolerance(settings.tolerance)
        lhotse.set_current_audio_backend(settings.backend)
        lhotse.set_current_resampling_backend(settings.resampler)
    with naming_memory():  # here, since an error loses its causes on the way from a worker
        return function(item)


def _set_tolerance(seconds: float) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Lhotse advises against any below its own
        lhotse.set_audio_duration_mismatch_tolerance(seconds)


def map_in_batches(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Executor | None
) -> Iterator[Result]:
    """`ordered_map` for work too small to send one item at a time."""
    for results in ordered_map(partial(_map_batch, function), batched(items, BATCH_CUTS), executor):
        yield from results


def _map_batch(function: Callable[[Item], Result], batch: list[Item]) -> list[Result]:
    return [function(item) for item in batch]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def prepare_process() -> None:
    """Set up a process that one of our commands owns. Importing the package does none of this."""
    # Our matrices are small: threads inside a job only fight the other jobs.
    threadpoolctl.threadpool_limits(1)
    torch.set_num_threads(1)
    # By default Lhotse pads up to half a second of missing audio without a word.
    if "LHOTSE_AUDIO_DURATION_MISMATCH_TOLERANCE" not in os.environ:
        _set_tolerance(MAX_MISSING_SECONDS)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"


def _start_worker() -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    # A pool worker outlives a killed parent, and would hold its cache locks for ever.
    threading.Thread(target=exit_with_parent, daemon=True).start()
    prepare_process()


@contextmanager
def open_executor(jobs: int) -> Iterator[Executor | None]:
    """Yield a pool of worker processes with one thread each, or None for one job."""
    if jobs == 1:
        yield None
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The workers of a running cluster. Dask itself redoes the tasks of a worker that dies."""
    try:
        import distributed

        client = distributed.Client(address, set_as_default=False, timeout=DASK_TIMEOUT_SECONDS)
    except ImportError:
        raise RobustError("A scheduler needs Dask. Run `pip install distributed`.") from None
    except (OSError, ValueError):
        raise RobustError(f"No Dask scheduler answers at {address}. Check the address.") from None
    with client:
        yield client.get_executor(pure=False)
