"""Learning calls from speech that went through them, and other speech that did not."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from lhotse_robust.channel.call import Call
from lhotse_robust.channel.handset import (
    EMPTY_BELOW,
    GATED_BELOW,
    MAX_HOLD_SECONDS,
    SpeechAndNoiseLevels,
    levels_of,
    open_frames,
)
from lhotse_robust.dsp.noise import EMPTY_DB, decibels_of, power_of_decibels
from lhotse_robust.dsp.quality import CLIPPED_ABOVE, flat_peak
from lhotse_robust.dsp.stft import HOP_SECONDS, OVERLAP, power_of, spectra_of, whole_frames

NO_SOUND = 1e-14
LOUD_WITHIN = 0.2  # of the speech's power
STEADY_DB, FLUCTUATING_DB, FAINT_DB = 2, 12, 15
DEAD_BAND_DB = -25
SMOOTHING_BINS = 9
ITERATIONS, TRIALS, TRIAL_SECONDS = 3, 120, 6
MAX_CORRECTION_DB = 6  # in one iteration
MIN_PAUSE_SECONDS, GATED_NOISE_DB = 0.1, 15
THRESHOLDS_DB, ONSET_THRESHOLD_DB = range(-10, -55, -5), -25
HOLDS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, MAX_HOLD_SECONDS)


@dataclass(frozen=True, eq=False)
class Observation:
    """What one utterance shows of its channel. All but `level_db` is relative to that level."""

    level_db: float
    loud_db: np.ndarray  # the mean log spectrum of the loud frames
    quiet_db: np.ndarray
    loud_frames: int
    levels: np.ndarray  # of each frame
    clip_db: float | None

    @property
    def snr_db(self) -> float:
        return -float(decibels_of(power_of_decibels(self.quiet_db).mean()))

    @staticmethod
    def of(
        audio: np.ndarray,
        sampling_rate: int,
        max_frames: int | None = None,
        may_be_gated: bool = True,
    ) -> "Observation | None":
        """Return None for silence. Only `max_frames` loud frames count, if it is given."""
        power = power_of(spectra_of(audio - np.median(audio), sampling_rate))
        measured = SpeechAndNoiseLevels.of(power, GATED_BELOW if may_be_gated else EMPTY_BELOW)
        if measured.speech < NO_SOUND:
            return None
        power = whole_frames(power) / np.float32(measured.speech)
        levels = levels_of(power)
        loud = power[levels >= LOUD_WITHIN][:max_frames]
        peak, flat = max(flat_peak(audio), flat_peak(-audio))
        level_db = float(decibels_of(measured.speech))
        return Observation(
            level_db,
            decibels_of(loud).mean(axis=0),
            decibels_of(measured.noise / measured.speech),
            len(loud),
            levels,
            float(decibels_of(peak**2)) - level_db if flat > CLIPPED_ABOVE * len(audio) else None,
        )


def with_speech(pieces: list[Observation]) -> list[Observation]:
    """Leave out what holds only noise, as one side of a call does while the other talks."""
    faint = np.percentile([piece.level_db for piece in pieces], 90) - FAINT_DB
    return [p for p in pieces if p.snr_db > (FLUCTUATING_DB if p.level_db < faint else STEADY_DB)]


def loudest_part(audio: np.ndarray, rate: int) -> np.ndarray:
    starts = range(0, max(len(audio) - (TRIAL_SECONDS - 1) * rate, 1), rate)
    return max((audio[start:][: TRIAL_SECONDS * rate] for start in starts), key=np.var)


def match_calls(clean: list[np.ndarray], targets: list[Observation], rate: int) -> list[Call]:
    """Return for each observation a call that makes the clean audio sound like it.

    An utterance differs from the others by its voice and words as well as by its channel. So only
    as much of the spread is kept as the clean speech lacks. Then clean speech is sent through the
    calls, and all are corrected by the mean of what still differs.
    """
    rng = np.random.default_rng(0)
    trials = [(clean[index % len(clean)], rng.integers(len(targets))) for index in range(TRIALS)]
    observed = (Observation.of(audio, rate, targets[i].loud_frames) for audio, i in trials)
    sources = list(filter(None, observed))
    gains = _differences([t.level_db for t in targets], [s.level_db for s in sources])
    responses = _differences(*([_smooth(o.loud_db) for o in side] for side in (targets, sources)))
    clean_db = np.mean([source.loud_db for source in sources], axis=0)
    responses[:, clean_db < np.median(clean_db) + DEAD_BAND_DB] = EMPTY_DB  # nothing there to shape
    calls = list(map(_first_guess, targets, gains, responses))
    level_db = np.mean([source.level_db for source in sources])
    for _ in range(ITERATIONS):
        outcomes = []
        for audio, i in trials:
            sent, has_gate = calls[i].send(audio, rate, rng), calls[i].gate_db is not None
            if result := Observation.of(sent, rate, targets[i].loud_frames, may_be_gated=has_gate):
                outcomes.append((i, result))
        loud = _correction([targets[i].loud_db - result.loud_db for i, result in outcomes])
        quiet = _correction([targets[i].quiet_db - result.quiet_db for i, result in outcomes])
        # Those spectra are relative to the level, which the response must therefore keep.
        excess = np.mean([result.level_db - gains[i] for i, result in outcomes]) - level_db
        spectrum = power_of_decibels(np.mean([result.loud_db for _, result in outcomes], axis=0))
        loud -= decibels_of(np.average(power_of_decibels(loud), weights=spectrum))
        calls = [
            replace(
                call,
                response_db=call.response_db + loud - excess,
                spill_db=call.spill_db + loud,
                noise_db=call.noise_db + quiet - excess,
            )
            for call in calls
        ]
    return calls


def with_common_response(calls: list[Call]) -> list[Call]:
    """Give the calls their median gain and response. Each keeps its band, noise and gate."""
    responses = np.array([call.response_db for call in calls])
    is_dead = responses < EMPTY_DB / 2
    common = np.ma.median(np.ma.array(responses, mask=is_dead), axis=0).filled(EMPTY_DB)
    gain_db = float(np.median([call.gain_db for call in calls]))
    return [
        replace(call, gain_db=gain_db, response_db=np.where(dead, EMPTY_DB, common))
        for call, dead in zip(calls, is_dead)
    ]


def _differences(target: list, clean: list) -> np.ndarray:
    """Return each target's difference from the clean mean, with the spread that clean speech lacks."""
    mean, variance = np.mean(target, axis=0), np.var(target, axis=0)
    channel_share = np.maximum(1 - np.var(clean, axis=0) / (variance + 1e-9), 0)
    return mean - np.mean(clean, axis=0) + (target - mean) * np.sqrt(channel_share)


def _first_guess(target: Observation, gain_db: float, response_db: np.ndarray) -> Call:
    is_dead = response_db < np.percentile(response_db, 85) + DEAD_BAND_DB
    gate_db, hold, comfort_db = _gate_of(target.levels)
    # A gate that closes at once lets no pause through, so its quietest frames are speech.
    hides_pauses = gate_db is not None and hold < MIN_PAUSE_SECONDS
    return Call(
        gain_db=float(gain_db),
        response_db=np.where(is_dead, EMPTY_DB, response_db),
        spill_db=np.where(is_dead, _smooth(target.loud_db), EMPTY_DB),
        noise_db=target.quiet_db - (GATED_NOISE_DB if hides_pauses else 0),
        gate_db=gate_db,
        hold=hold,
        comfort_db=comfort_db,
        clip_db=target.clip_db,
    )


def _gate_of(levels: np.ndarray) -> tuple[float | None, float, float | None]:
    """Return the threshold and hold that best explain the silent frames, and those frames' level."""
    is_silent = levels <= GATED_BELOW
    if is_silent.sum() * HOP_SECONDS < MIN_PAUSE_SECONDS:
        return None, 0.0, None

    is_closed = scipy.ndimage.maximum_filter1d(is_silent, OVERLAP + 1)  # frames are wide

    def misjudged(gate: tuple[int, float]) -> int:
        return int(np.sum(open_frames(levels, 10 ** (gate[0] / 10), gate[1]) == is_closed))

    # Of equals, the highest threshold will close on other noise too, and the longest hold cuts least.
    threshold, hold = min(((t, hold) for t in THRESHOLDS_DB for hold in HOLDS[::-1]), key=misjudged)
    if hold == MAX_HOLD_SECONDS:  # only its opening was seen, and many words begin abruptly anyway
        threshold = min(threshold, ONSET_THRESHOLD_DB)
    floor = float(decibels_of(np.median(levels[is_silent])))
    return float(threshold), hold, floor if floor > -100 else None


def _correction(differences: list[np.ndarray]) -> np.ndarray:
    return _smooth(np.mean(differences, axis=0)).clip(-MAX_CORRECTION_DB, MAX_CORRECTION_DB)


def _smooth(decibels: np.ndarray) -> np.ndarray:
    """Median-filter along frequency, which removes pitch harmonics and keeps band edges."""
    return scipy.ndimage.median_filter(decibels, SMOOTHING_BINS, mode="nearest")
