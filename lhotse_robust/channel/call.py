"""One call, described by what it does to speech rather than by its equipment."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.channel.handset import (
    SpeechAndNoiseLevels,
    gated,
    levels_of,
    open_frames,
    suppression_gains,
)
from lhotse_robust.dsp.noise import power_of_decibels
from lhotse_robust.dsp.stft import audio_from, noise_spectra, power_of, spectra_of

MIN_NOISE_GAIN = 0.01  # where speech has no pauses, its weak sounds pass for noise


@dataclass(frozen=True, eq=False)
class Call:
    """Levels are relative to the speech's, and arrays have a value for each bin of `spectra_of`.

    Spill is what a codec or quantiser leaks into a band that the channel removed. It follows the
    loudness, but carries no speech. As a part of the response, it would teach a compensator to rely
    on a band that is not there.
    """

    gain_db: float
    response_db: np.ndarray
    spill_db: np.ndarray
    noise_db: np.ndarray  # all the noise in the pauses, so the input's may be suppressed
    gate_db: float | None = None
    hold: float = 0.0
    comfort_db: float | None = None  # the comfort noise while the gate is closed
    clip_db: float | None = None

    def send(
        self,
        audio: np.ndarray,
        sampling_rate: int,
        rng: np.random.Generator,
        measured: SpeechAndNoiseLevels | None = None,
    ) -> np.ndarray:
        """Distort mono audio. If it is a part of something longer, give the levels of the whole."""
        spectra = spectra_of(audio, sampling_rate)
        power = power_of(spectra)
        measured = measured or SpeechAndNoiseLevels.of(power)
        response = power_of_decibels(self.response_db)
        wanted = measured.speech * power_of_decibels(self.noise_db)
        passed_noise = response * measured.noise + np.float32(1e-30)
        floor = np.clip(wanted / passed_noise, MIN_NOISE_GAIN, 1)
        gains = response * suppression_gains(power, measured.noise, floor)
        levels = levels_of(gains * power)
        spill = levels[:, None] * power_of_decibels(self.spill_db)
        added = np.maximum(wanted - passed_noise, 0) + spill
        output = audio_from(spectra * np.sqrt(gains) + noise_spectra(added, rng), len(audio))
        if self.gate_db is not None:
            threshold = measured.speech * power_of_decibels(self.gate_db)
            is_open = open_frames(levels, threshold, self.hold)
            comfort = None
            if self.comfort_db is not None:
                comfort = measured.speech * power_of_decibels(self.comfort_db) * response
            output = gated(output, sampling_rate, is_open, comfort, rng)
        if self.clip_db is not None:
            limit = np.sqrt(measured.speech * power_of_decibels(self.clip_db))
            output = output.clip(-limit, limit)
        full_scale = np.abs(audio).max(initial=1)
        return np.clip(output * np.sqrt(power_of_decibels(self.gain_db)), -full_scale, full_scale)
