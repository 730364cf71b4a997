"""Asking a hosted model as fast as it allows, and again when it refuses."""

import random
import threading
import time
from collections.abc import Callable

from lhotse.utils import Seconds

from lhotse_robust.models.hypothesis import Hypothesis

MAX_ATTEMPTS, FIRST_BACKOFF = 7, 0.2  # for other refusals than a rate limit
# The gap between requests grows with each that is over the limit. It shrinks with each answer, and
# faster the more there have been in a row. benchmarks/hosted.py measures the result.
FIRST_GAP, MAX_GAP, SLOWING, QUICKENING = 0.02, 10, 1.15, 0.98
PROBING_SHARE = 0.25  # of the gap, after a single refusal: that request has used no allowance


class Pacer:
    """Spaces the requests of all threads, so that backing off one by one leaves no allowance unused."""

    def __init__(self) -> None:
        self._gap, self._answers_in_a_row = 0.0, 0
        self._last_start = self._next_start = 0.0
        self._limited_since: float | None = None
        self._queue, self._stopped = threading.Lock(), threading.Event()

    def ask(self, request: Callable[[], Hypothesis], patience: Seconds) -> Hypothesis:
        """A rate limit is waited out, until no request at all has had an answer for `patience`."""
        attempts, pause = 0, 0.0
        while self._wait(pause):
            hypothesis = request()
            if not (refusal := hypothesis.refusal):
                self._speed_up()
                return hypothesis
            pause = refusal.retry_after
            if refusal.is_rate_limit:
                self._slow_down()
                since = self._limited_since = self._limited_since or time.monotonic()
                is_hopeless = time.monotonic() + pause - since > patience
            else:
                pause = max(pause, FIRST_BACKOFF * 2**attempts * _JITTER.uniform(0.5, 1))
                attempts += 1
                is_hopeless = attempts == MAX_ATTEMPTS or pause > patience
            if is_hopeless:
                return hypothesis
        return Hypothesis(failure="the run was stopped")

    def stop(self) -> None:
        self._stopped.set()

    def _wait(self, pause: Seconds) -> bool:
        self._stopped.wait(pause)
        with self._queue:
            while (left := self._next_start - time.monotonic()) > 0:
                if self._stopped.wait(min(left, FIRST_GAP)):  # since the time may be put forward
                    break
            self._last_start = time.monotonic()
            self._next_start = self._last_start + self._gap
        return not self._stopped.is_set()

    def _speed_up(self) -> None:
        self._limited_since, self._answers_in_a_row = None, self._answers_in_a_row + 1
        self._gap *= QUICKENING**self._answers_in_a_row

    def _slow_down(self) -> None:
        self._gap = min(max(self._gap * SLOWING, FIRST_GAP), MAX_GAP)
        share = PROBING_SHARE if self._answers_in_a_row else 1
        self._next_start, self._answers_in_a_row = self._last_start + share * self._gap, 0


_JITTER = random.Random()  # which leaves a user's seeded draws alone
_PACERS: dict[str, Pacer] = {}


def pacer_of(version: str) -> Pacer:
    """A model travels to workers, so it cannot hold one itself."""
    return _PACERS.setdefault(version, Pacer())


def stop_pacers() -> None:
    while _PACERS:
        _PACERS.popitem()[1].stop()
