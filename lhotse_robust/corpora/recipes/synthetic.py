"""Connected digits synthesised with eSpeak NG, so that the demo needs no download."""

import ctypes
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from lhotse_robust.corpora.audio_files import read_recording
from lhotse_robust.corpora.manifests import Manifests, make_part, whole_supervision
from lhotse_robust.corpora.recipes.fsdd import DIGITS
from lhotse_robust.dsp.filters import resample
from lhotse_robust.dsp.noise import amplitude_of, from_int16
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike, atomic_path

VOICES = {
    "train": "m1 m2 m3 m4 m5 m6 f1 f2 f3 Alex Andy Annie Denis Gene Lee Mario adam belinda "
    "benjamin david linda max michel paul quincy rob steph travis victor zac",
    "test": "m7 f4 Andrea Michael edward john robert steph2",
}
UTTERANCES_PER_VOICE = 12
SAMPLING_RATE = 16000
SPEECH_DB, ROOM_DB = -26, -66  # real recordings are never digitally silent

_SYNCHRONOUS, _RATE, _PITCH = 2, 1, 3  # constants of speak_lib.h
_Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p
)


def prepare_synthetic_digits(corpus_dir: PathLike) -> Manifests:
    """Return "train" and "test" manifests that share no voice, synthesising any missing audio."""
    manifests = {}
    for part, voices in VOICES.items():
        utterances = []
        for voice in voices.split():
            for take in range(UTTERANCES_PER_VOICE):
                rng = np.random.default_rng([take, *voice.encode()])
                text = " ".join(rng.choice(DIGITS, size=rng.integers(2, 7)))
                path = Path(corpus_dir, f"synthetic-{voice}-{take}.wav")
                if not path.exists():
                    with atomic_path(path) as partial:
                        soundfile.write(partial, _record(text, voice, rng), SAMPLING_RATE)
                recording = read_recording(path, path.stem)
                segment = whole_supervision(recording, text=text, speaker=voice)
                utterances.append((recording, segment))
        manifests[part] = make_part(utterances)
    return manifests


def _record(text: str, voice: str, rng: np.random.Generator) -> np.ndarray:
    speech = _speak(text, voice, int(rng.integers(130, 190)), int(rng.integers(35, 65)))
    speech *= amplitude_of(SPEECH_DB + rng.uniform(-3, 3)) / speech.std()
    audio = np.pad(speech, rng.integers(SAMPLING_RATE // 10, SAMPLING_RATE // 3, size=2))
    return np.clip(audio + amplitude_of(ROOM_DB) * rng.standard_normal(len(audio)), -1, 1)


def _speak(text: str, voice: str, words_per_minute: int, pitch: int) -> np.ndarray:
    library, rate = _espeak()
    chunks = []

    @_Callback
    def collect(samples: Any, count: int, events: Any) -> int:
        if count > 0:
            chunks.append(np.ctypeslib.as_array(samples, (count,)).copy())
        return 0

    library.espeak_SetSynthCallback(collect)
    status = library.espeak_SetVoiceByName(f"en-us+{voice}".encode())
    library.espeak_SetParameter(_RATE, words_per_minute, 0)
    library.espeak_SetParameter(_PITCH, pitch, 0)
    library.espeak_Synth(text.encode(), ctypes.c_size_t(len(text) + 1), 0, 1, 0, 0, None, None)
    require(status == 0 and chunks, f"eSpeak NG has no voice {voice}. Reinstall espeakng-loader.")
    return resample(from_int16(np.concatenate(chunks))[None], rate, SAMPLING_RATE)[0]


@cache
def _espeak() -> tuple[ctypes.CDLL, int]:
    try:
        import espeakng_loader
    except ImportError:
        raise RobustError(
            "The demo's speech comes from eSpeak NG. Run `pip install espeakng-loader`, "
            "or use real speech with --corpora."
        ) from None
    library = ctypes.CDLL(espeakng_loader.get_library_path())
    rate = library.espeak_Initialize(_SYNCHRONOUS, 0, espeakng_loader.get_data_path().encode(), 0)
    return library, rate
