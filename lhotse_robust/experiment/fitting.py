"""Giving each method of a recipe the data that it asks for, and caching what it fits."""

import os
from typing import Any

from lhotse.cut import Cut

from lhotse_robust.cuts.reading import audio_of
from lhotse_robust.cuts.sampling import sample_lasting
from lhotse_robust.errors import require
from lhotse_robust.experiment.speech import Speech
from lhotse_robust.features.extractor import Extractor
from lhotse_robust.features.fitting import Channels, NoiseAudio, Role
from lhotse_robust.files.fingerprints import fingerprint, fingerprint_files
from lhotse_robust.files.storage import Stored
from lhotse_robust.measuring.cache import Cache, Lazy
from lhotse_robust.measuring.methods import Method
from lhotse_robust.recognition.transcripts import split_speakers

FittingData = dict[Role, Lazy[Any]]

MAX_NOISE_CUTS = 100


def fitting_data(
    speech: Speech, split: str, conditions: list[str], seconds: float | None
) -> FittingData:
    """Offer about `seconds` of a split's speech, clean and in these conditions, in every role."""
    sources, clean = [speech.cuts(split, name) for name in conditions], speech.cuts(split)
    key = fingerprint([source.key for source in sources], seconds)

    def limited_clean() -> list[Cut]:
        return _limited(clean.get(), seconds)

    def channels() -> Channels[Cut]:
        return {name: _limited(source.get(), seconds) for name, source in zip(conditions, sources)}

    def distorted() -> list[Cut]:
        """Each utterance once, taking the conditions in turn."""
        versions = zip(*channels().values())
        return [cuts[index % len(cuts)] for index, cuts in enumerate(versions)]

    def noise() -> NoiseAudio:
        pairs = list(zip(limited_clean(), distorted()))[:MAX_NOISE_CUTS]
        return [audio_of(noisy) - audio_of(quiet) for quiet, noisy in pairs]

    # For an unpaired fit, the speakers are split in two: one part is clean, the other distorted.
    def unpaired_clean() -> list[Cut]:
        return split_speakers(clean.get())[0]

    def target() -> list[Cut]:
        return _limited(split_speakers(sources[0].get())[1], seconds)

    return {
        Role.CLEAN: Lazy(fingerprint(clean.key, seconds), limited_clean),
        Role.DISTORTED: Lazy(key, distorted),
        Role.CHANNELS: Lazy(fingerprint(key, conditions), channels),
        Role.NOISE: Lazy(key, noise),
        Role.UNPAIRED_CLEAN: Lazy(clean.key, unpaired_clean),
        Role.TARGET: Lazy(key, target),
        Role.CLEAN_TEST: speech.cuts(speech.test),
    }


def fitted(method: Method, data: FittingData, cache: Cache) -> Lazy[Any]:
    """The method, fitted at most once, and again if a file that its options name changes."""
    missing = " and ".join(role.value for role in method.needs() if role not in data)
    require(not missing, f"{method.name} needs {missing}, which a {method.family} is not given.")
    wanted = {role: data[role] for role in method.needs()}
    named = [value for value in method.options.values() if isinstance(value, str)]
    contents = fingerprint_files(filter(os.path.isfile, named))
    key = fingerprint(method, contents, {role.name: lazy.key for role, lazy in wanted.items()})
    if not wanted:
        built = method.build()  # now, so that a bad option fails before any training
        return Lazy(key, lambda: built)

    def fit() -> dict[str, Any]:
        return method.build({role: lazy.get() for role, lazy in wanted.items()}).to_dict()

    restore = Extractor.from_dict if method.family == "front end" else Stored.from_dict
    return Lazy(key, lambda: restore(cache.get(key, fit)))


def _limited(cuts: list[Cut], seconds: float | None) -> list[Cut]:
    return cuts if seconds is None else sample_lasting(cuts, seconds)
