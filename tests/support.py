"""Small signals and a toy language with known answers."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import soundfile
from lhotse import CutSet, Recording, SupervisionSegment

from lhotse_robust.errors import RobustError
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import open_model

ROOT = Path(__file__).parents[1]
RATE = 16000

# Each toy phone is noise with two resonances.
PHONES = {"a": (700, 1200), "i": (350, 2500), "u": (450, 850), "s": (3000, 5500), "f": (1700, 6800)}
LEXICON = {"sa": ["s", "a"], "fi": ["f", "i"], "us": ["u", "s"], "ifa": ["i", "f", "a"]}


def need(name, present, why):
    """Skip without a resource, unless LHOTSE_ROBUST_REQUIRE lists it."""
    if not present:
        required = name in os.environ.get("LHOTSE_ROBUST_REQUIRE", "").split(",")
        (pytest.fail if required else pytest.skip)(why)


def write_cut(folder, name, audio, rate=RATE, text="sa", speaker=None, subtype="FLOAT"):
    path = Path(folder) / f"{name}.wav"
    soundfile.write(path, np.asarray(audio).T, rate, subtype)
    cut = Recording.from_file(path).to_cut()
    cut.supervisions = [
        SupervisionSegment(name, name, 0, cut.duration, cut.channel, text=text, speaker=speaker)
    ]
    return cut


def one(distortion, cut):
    return next(iter(distortion(CutSet.from_cuts([cut]))))


def tone(hertz, seconds=1.0, rate=RATE, amplitude=0.3):
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)


def noise(seconds=1.0, rate=RATE, seed=0, level=0.1):
    samples = np.random.default_rng(seed).standard_normal(round(seconds * rate))
    return (level * samples).astype(np.float32)


def decibels(audio):
    return 10 * np.log10(np.mean(np.square(audio, dtype=np.float64)) + 1e-30)


def middle(audio):
    return audio[..., audio.shape[-1] // 4 : -audio.shape[-1] // 4]


def snr(clean, noisy):
    return decibels(clean) - decibels(noisy - clean)


def say(words, rng):
    """Toy speech, and the start and end of each word in seconds."""
    pieces, spans = [np.zeros(rng.integers(1600, 3200))], []
    for word in words:
        start = sum(map(len, pieces))
        for phone in LEXICON[word]:
            source = rng.standard_normal(rng.integers(1200, 2000))
            peaks = [
                scipy.signal.iirpeak(f * rng.uniform(0.96, 1.04), 10, RATE) for f in PHONES[phone]
            ]
            sound = sum(scipy.signal.lfilter(*peak, source) for peak in peaks)
            pieces.append(rng.uniform(0.03, 0.08) * sound / sound.std())
        spans.append((start / RATE, sum(map(len, pieces)) / RATE))
        pieces.append(np.zeros(rng.choice([0, 1600])))
    audio = np.concatenate([*pieces, np.zeros(1600)])
    return audio + 5e-4 * rng.standard_normal(len(audio)), spans


def toy_cuts(folder, name, count, seed):
    rng, cuts = np.random.default_rng(seed), []
    for index in range(count):
        words = rng.choice(list(LEXICON), rng.integers(1, 5)).tolist()
        audio, spans = say(words, rng)
        speaker = f"{name}-speaker{index % 5}"
        cut = write_cut(folder, f"{name}{index}", audio, RATE, " ".join(words), speaker, "PCM_16")
        cut.custom = {"spans": [list(span) for span in spans]}
        cuts.append(cut)
    return CutSet.from_cuts(cuts)


def error_rate(cuts, hypotheses):
    import kaldialign

    references = [cut.supervisions[0].text.split() for cut in cuts]
    errors = sum(
        kaldialign.edit_distance(words, hypotheses[cut.id])["total"]
        for cut, words in zip(cuts, references)
    )
    return 100 * errors / sum(map(len, references))


def features(cuts, extractor):
    return [cut.compute_features(extractor) for cut in cuts]


def distance(first, second):
    """The root mean square difference of two lists of matrices."""
    return np.sqrt(np.mean((np.concatenate(first) - np.concatenate(second)) ** 2))


def need_runtime(module):
    need("models", find_spec(module), f"{module} is not installed")


def rows_of(results):
    return {(row["condition"], row["system"]): row for row in results["rows"]}


def published(name):
    """The spec of a model on Hugging Face, which is downloaded on first use."""
    need_runtime("transformers")
    try:
        open_model(f"transformers:{name}")
    except RobustError as error:
        need("models", False, str(error))
    return f"transformers:{name}"


def texts_of(model, cuts, **options):
    hypotheses = open_model(model, Options(**options)).behind(None)(list(cuts))
    assert [hypothesis.failure for hypothesis in hypotheses] == [None] * len(hypotheses)
    return {cut.id: hypothesis.text for cut, hypothesis in zip(cuts, hypotheses)}
