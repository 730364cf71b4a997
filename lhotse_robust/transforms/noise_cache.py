"""Keeping the noise files that are in frequent use in memory, within a bound."""

import os
import threading
from collections import OrderedDict

import numpy as np
from lhotse import Recording
from lhotse.audio.utils import AudioLoadingError, DurationMismatchError
from lhotse.utils import Seconds, compute_num_samples

MAX_KEPT_SAMPLES = 2**25  # 128 MiB, or 35 minutes at 16 kHz
MAX_FILE_SHARE = 0.25
RECENT_FILES = 32
_EXACT_SUFFIXES = (".wav", ".flac", ".sph")  # of which a part equals that part of the whole

Key = tuple[object, ...]


class NoiseCache:
    """A file is read whole only once the parts lately read from it add up to as much.

    With more noise than fits, reading whole files would otherwise cost far more than it saves.
    """

    def __init__(self) -> None:
        self._audio: OrderedDict[Key, np.ndarray] = OrderedDict()
        self._demand: OrderedDict[Key, int] = OrderedDict()
        self._lock = threading.Lock()

    def read(self, recording: Recording, channel: int, offset: Seconds, length: int) -> np.ndarray:
        """Return samples of one channel, which must not be changed."""
        rate = recording.sampling_rate
        if (whole := self._whole(recording, channel, length)) is not None:
            part = whole[compute_num_samples(offset, rate) :][:length]
            if len(part) == length:
                return part
        return recording.load_audio(channel, offset, length / rate)[0]

    def _whole(self, recording: Recording, channel: int, wanted: int) -> np.ndarray | None:
        if (key := _key_of(recording, channel)) is None:
            return None
        with self._lock:
            if key in self._audio:
                self._audio.move_to_end(key)
                return self._audio[key]
            if (demand := self._demand.pop(key, 0) + wanted) < recording.num_samples:
                self._demand[key] = demand
                if len(self._demand) > RECENT_FILES:
                    self._demand.popitem(last=False)
                return None
        try:
            whole = recording.load_audio(channel, 0.0, recording.duration)[0].copy()
        except (AudioLoadingError, DurationMismatchError):  # the fault may lie outside the part
            return None
        with self._lock:
            self._audio[key] = whole
            while sum(map(len, self._audio.values())) > MAX_KEPT_SAMPLES:
                self._audio.popitem(last=False)
        return whole


def _key_of(recording: Recording, channel: int) -> Key | None:
    """Return what changes with the audio, or None if it cannot be kept."""
    source, *others = recording.sources
    if (
        others
        or recording.transforms
        or source.type != "file"
        or not str(source.source).lower().endswith(_EXACT_SUFFIXES)
        or recording.num_samples > MAX_FILE_SHARE * MAX_KEPT_SAMPLES
    ):
        return None
    try:
        status = os.stat(source.source)  # noqa: PTH116 (pathlib is slow)
    except OSError:
        return None
    place = repr(source.channels), repr(channel), recording.num_samples
    return status.st_dev, status.st_ino, status.st_ctime_ns, status.st_size, *place
