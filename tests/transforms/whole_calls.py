"""Whole calls, built from turns of speech, pauses, signalling tones and synthetic hold music."""

import numpy as np
import scipy.signal

RATE = 8000
# The frequencies, and the seconds for which they are on and off in turn.
CADENCES = {
    "US ringing": ((440, 480), (2, 4)),
    "European ringing": ((425,), (1, 4)),
    "UK ringing": ((400, 450), (0.4, 0.2, 0.4, 2)),
    "US busy": ((480, 620), (0.5, 0.5)),
    "congestion": ((425,), (0.25, 0.25)),
}
TONES = (*CADENCES, "keypad")
# The seconds of a note, its decay in a second, its vibrato, its harmonics, and the notes in a chord.
INSTRUMENTS = {
    "organ": (1.0, 0, 0, 6, 3),
    "piano": (0.35, 4, 0, 8, 2),
    "strings": (0.7, 0, 0.006, 10, 3),
    "chiptune": (0.15, 0, 0, 7, 1),
    "music box": (0.4, 9, 0, 2, 1),
    "band": (0.25, 3, 0, 8, 3),
}


def sines(frequencies, seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    return sum(np.sin(2 * np.pi * hertz * time) for hertz in frequencies)


def silence(seconds):
    return np.zeros(round(seconds * RATE))


def signalling(kind, seconds, rng):
    parts = []
    while sum(map(len, parts)) < seconds * RATE:
        if kind == "keypad":
            key = rng.choice([697, 770, 852, 941]), rng.choice([1209, 1336, 1477])
            parts += [sines(key, rng.uniform(0.05, 0.25)), silence(rng.uniform(0.05, 0.6))]
            continue
        frequencies, cadence = CADENCES[kind]
        for on, off in zip(cadence[::2], cadence[1::2]):
            parts += [sines(frequencies, on), silence(off)]
    audio = np.concatenate(parts)
    return audio / audio[audio != 0].std()


def music(kind, seconds, rng):
    length, decay, vibrato, harmonics, voices = INSTRUMENTS[kind]
    time, notes = np.arange(round(length * RATE)) / RATE, []
    warped = time + vibrato * np.sin(2 * np.pi * 5.5 * time) / (2 * np.pi * 5.5)
    envelope = np.exp(-decay * time) * scipy.signal.windows.tukey(len(time), 0.05)
    for _ in range(round(seconds / length)):
        semitones = rng.choice([0, 2, 4, 5, 7, 9, 11, 12, 14, 16, 19], voices, replace=False)
        partials = [
            (220 * 2 ** (s / 12) * k, k) for s in semitones for k in range(1, harmonics + 1)
        ]
        note = envelope * sum(np.sin(2 * np.pi * f * warped) / k for f, k in partials if f < 3600)
        drum = 2 * np.exp(-25 * time) * rng.normal(size=len(time))
        notes.append(note + drum if kind == "band" else note)
    audio = np.concatenate(notes)
    return audio / audio.std()


def whole_call(turns, rng, hiss=0.0, longest_pause=60, tones=TONES, instruments=INSTRUMENTS):
    """Return the audio, and each turn's start and end in seconds. Music is up to half of the sound."""
    level, spoken = np.concatenate(turns).std(), sum(map(len, turns)) / RATE
    extras = [signalling(kind, 6, rng) for kind in rng.permutation(list(tones))[:2]]
    extras += [music(k, max(spoken, 5), rng) for k in rng.permutation(list(instruments))[:1]]
    sounds = [*turns, *(level * 10 ** (rng.uniform(-12, 8) / 20) * extra for extra in extras)]
    parts, spans = [], []
    for index in rng.permutation(len(sounds)):
        parts.append(silence(np.exp(rng.uniform(0, np.log(longest_pause)))))
        start = sum(map(len, parts)) / RATE
        parts.append(sounds[index])
        if index < len(turns):
            spans.append((start, start + len(sounds[index]) / RATE))
    audio = np.concatenate([*parts, silence(1)])
    return (audio + hiss * rng.standard_normal(len(audio))).clip(-1, 1), spans
