"""Which packets of a call are lost, and what a receiver plays in their place."""

import numpy as np

PACKET_SECONDS = 0.02
STRATA = 32  # runs that together cover the distribution of lengths evenly

# The concealment of G.711 Appendix I.
PITCH_SECONDS, MATCHED_SECONDS = (0.005, 0.015), 0.02
STEP_SECONDS, MAX_PERIODS, SILENT_AFTER_STEPS = 0.01, 3, 6
HISTORY_SECONDS = 0.05


def lost_packets(loss: float, burst: float, seed: int, first: int, count: int) -> np.ndarray:
    """Return whether each of `count` packets from number `first` is lost.

    Runs of lost and of received packets have geometric lengths, as in Gilbert's model. The lengths
    are stratified, so that a call comes near its rates sooner than by chance.
    """
    if not loss:
        return np.zeros(count, bool)
    numbers = np.abs(first + np.arange(count))  # the audio before a cut has negative ones
    rng, means = np.random.default_rng(seed), np.array([[burst * (1 - loss) / loss], [burst]])
    starts_lost, total = rng.random() < loss, 0.0
    runs: list[np.ndarray] = []
    log_stays = np.log(np.maximum(1 - 1 / means, 1e-300)).clip(max=-1e-15)
    while total <= numbers.max(initial=0) or not runs:
        strata = rng.permuted(np.tile(np.arange(STRATA), (2, 1)), axis=1)
        lengths = 1 + np.floor(np.log1p(-(strata + rng.random((2, STRATA))) / STRATA) / log_stays)
        runs.append((lengths[::-1] if starts_lost else lengths).T.ravel())
        total += lengths.sum()
    return np.searchsorted(np.cumsum(runs), numbers, "right") % 2 != starts_lost


def conceal(audio: np.ndarray, lost: np.ndarray, sampling_rate: int) -> np.ndarray:
    """Fill the lost packets of mono audio by repeating the last pitch periods, and fading them."""
    size, history = (round(s * sampling_rate) for s in (PACKET_SECONDS, HISTORY_SECONDS))
    step, output = size // 2, np.concatenate([np.zeros(history, np.float32), audio])
    edges = history + size * np.flatnonzero(np.diff(lost, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        # The longer the loss, the longer the fade back into the speech.
        tail = min(2 * (stop - start) // 5, step, len(output) - stop)
        filled = _continuation(output[start - history : start], stop - start + tail, sampling_rate)
        elapsed = np.arange(len(filled)).clip(max=stop - start)
        filled *= np.interp(elapsed, [step, SILENT_AFTER_STEPS * step], [1, 0])
        output[start:stop] = filled[: stop - start]
        output[stop : stop + tail] = _faded(filled[stop - start :], output[stop : stop + tail])
    return output[history:]


def _continuation(past: np.ndarray, length: int, sampling_rate: int) -> np.ndarray:
    """Loop one period, then two and three so that it does not buzz. Smooths the end of `past`."""
    period, step = _pitch_period(past, sampling_rate), round(STEP_SECONDS * sampling_rate)
    overlap, time, original = period // 4, np.arange(length), past.copy()
    filled = np.empty(length, np.float32)
    for periods in range(1, min(MAX_PERIODS, -(-length // step)) + 1):
        loop, begin = original[-periods * period :].copy(), (periods - 1) * step
        loop[-overlap:] = _faded(loop[-overlap:], original[: -len(loop)][-overlap:])
        looped = loop[(time[begin:] - begin + begin % period) % len(loop)]
        if begin:
            looped[:overlap] = _faded(filled[begin:][:overlap], looped[:overlap])
        else:
            past[-overlap:] = loop[-overlap:]
        filled[begin:] = looped
    return filled


def _pitch_period(past: np.ndarray, sampling_rate: int) -> int:
    shortest, longest = (round(seconds * sampling_rate) for seconds in PITCH_SECONDS)
    matched = round(MATCHED_SECONDS * sampling_rate)
    earlier = past[-matched - longest : -shortest]
    energies = np.correlate(earlier * earlier, np.ones(matched, np.float32))
    similarity = np.correlate(earlier, past[-matched:]) / np.sqrt(energies + 1e-9)
    return longest - int(similarity.argmax())


def _faded(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return old + (new - old) * np.arange(1, len(new) + 1, dtype=np.float32) / max(len(new), 1)
