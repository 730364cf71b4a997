"""A recipe as cached computations, each of which knows its key before it runs."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.experiment.cache import Cache, fingerprint, fingerprint_files
from lhotse_robust.experiment.channel_accuracy import channel_accuracy
from lhotse_robust.experiment.conditions import Channel, rendered
from lhotse_robust.experiment.corpus import Corpus, fingerprint_cuts
from lhotse_robust.experiment.methods import Method
from lhotse_robust.experiment.recipe import MATCHED, Condition, Recipe, System, select
from lhotse_robust.features.compensated import Compensated, compensate
from lhotse_robust.features.cuts import audio_of
from lhotse_robust.features.extractor import Extractor
from lhotse_robust.features.streaming import Stream
from lhotse_robust.files.storage import Stored
from lhotse_robust.hmm.scoring import count_errors, error_rate
from lhotse_robust.recognition.language import GRAMMARS
from lhotse_robust.recognition.transcripts import speaker_of, split_speakers, words_of
from lhotse_robust.transforms.distortion import keyed_rng

SNR_RANGE_DB, BISECTIONS = (-24.0, 40.0), 7

Value = TypeVar("Value")


@dataclass
class Lazy(Generic[Value]):
    key: str
    get: Callable[[], Value]


class Plan:
    """The splits are "train" and "test", and within training "rest" and "held-out".

    With `on_held_out`, systems train on the rest and are tested on the held-out speakers.
    """

    def __init__(
        self, recipe: Recipe, corpus: Corpus, cache: Cache, engine: str, on_held_out: bool
    ) -> None:
        self.recipe, self.corpus, self.cache, self.engine = recipe, corpus, cache, engine
        self.channels = {
            name: Channel.build(condition.distortions, corpus.folders)
            for name, condition in recipe.conditions.items()
        }
        self.splits = dict(corpus.parts)
        if on_held_out or any(map(self.needs_tuning, recipe.systems.values())):
            self.splits["rest"], self.splits["held-out"] = split_speakers(self.splits["train"])
        self.train, self.test = ("rest", "held-out") if on_held_out else ("train", "test")
        self._split_keys = {name: fingerprint_cuts(cuts) for name, cuts in self.splits.items()}
        self._recognizers = {
            name: resolve_recognizer(system.recognizer, corpus)
            for name, system in recipe.systems.items()
        }

    def cuts(self, split: str, condition: str | None = None) -> Lazy[list[Cut]]:
        if condition is None or not self.recipe.conditions[condition].distortions:
            return Lazy(self._split_keys[split], lambda: self.splits[split])
        channel, testing = self.channels[condition], split in ("test", "held-out")
        return Lazy(
            fingerprint(self._split_keys[split], channel.key),
            lambda: channel.apply(self.splits[split], testing=testing),
        )

    def with_condition(self, condition: Condition) -> "Plan":
        changed = copy.copy(self)
        changed.recipe = replace(
            self.recipe, conditions={**self.recipe.conditions, condition.name: condition}
        )
        channel = Channel.build(condition.distortions, self.corpus.folders)
        changed.channels = {**self.channels, condition.name: channel}
        return changed

    def calibrated(self, condition: Condition) -> Lazy[float]:
        """The SNR at which the first system has the error rate asked for, by bisection."""
        system = self.recipe.first_cell()[0]

        def bisect() -> float:
            low, high = SNR_RANGE_DB
            for _ in range(BISECTIONS):
                trial = condition.at_snr((low + high) / 2)
                heard = self.with_condition(trial).decoded(system, trial).get()["hypotheses"]
                counts = np.array(
                    [count_errors(words_of(c), heard[c.id]) for c in self.splits[self.test]]
                )
                is_too_noisy = error_rate(counts) > (condition.calibrate_to_wer or 0)
                low, high = ((low + high) / 2, high) if is_too_noisy else (low, (low + high) / 2)
            return (low + high) / 2

        key = fingerprint(
            "calibrated", condition.calibrate_to_wer, self.decoded(system, condition).key
        )
        return self._cached(key, bisect)

    def needs_tuning(self, system: System) -> bool:
        grammar = system.recognizer.with_defaults(**self.corpus.recognizer).options.get("grammar")
        return self.recipe.tuning != "none" and grammar != "isolated"

    def trained(self, system: System, condition: Condition, split: str) -> Lazy[Any]:
        method, contents = self._recognizers[system.name]
        supplied: dict[str, Lazy[Any]] = {
            "cuts": _in_memory(self.cuts(split, _training_condition(system, condition))),
            "extractor": self.extractor(system, condition, split, testing=False),
        }
        return self._built(method, supplied, contents)

    def weights(self, system: System, condition: Condition) -> Lazy[dict[str, float]]:
        """From a recogniser trained without the held-out speakers, tuned on them."""
        if not self.needs_tuning(system):
            return Lazy("untuned", dict)
        if self.recipe.tuning == "first":
            system, condition = self.recipe.first_cell()
        trained = self.trained(system, condition, "rest")
        held_out = self.cuts("held-out", _training_condition(system, condition))

        def tune() -> dict[str, float]:
            tuned = trained.get().tune(held_out.get())
            return {"lm_weight": tuned.lm_weight, "word_penalty": tuned.word_penalty}

        return self._cached(fingerprint("weights", trained.key, held_out.key), tune)

    def extractor(
        self, system: System, condition: Condition, split: str, *, testing: bool
    ) -> Lazy[Compensated]:
        front_end, steps = system.front_end, system.steps
        if testing:
            front_end = system.test_front_end or front_end
            steps = steps if system.test_steps is None else system.test_steps
        data = self._fitting_data(system, condition, split)
        rate = self.splits["train"][0].sampling_rate
        extractor = _joined(self._built(front_end.with_defaults(sampling_rate=rate), data))
        for step in steps:
            extractor = _joined(extractor, self._built(step, {**data, "base": extractor}))
        return extractor

    def decoded(self, system: System, condition: Condition) -> Lazy[dict[str, Any]]:
        """The hypotheses of one cell, its tuned weights, and the seconds that decoding took."""
        trained, weights = (
            self.trained(system, condition, self.train),
            self.weights(system, condition),
        )
        extractor = self.extractor(system, condition, self.train, testing=True)
        cuts = _in_memory(self.cuts(self.test, condition.name))
        adaptation: Lazy[Any] = Lazy("unadapted", lambda: None)
        if system.adaptation:
            data = self._fitting_data(system, condition, self.train)
            adaptation = self._built(
                system.adaptation, {**data, "recognizer": trained, "extractor": extractor}
            )

        def decode() -> dict[str, Any]:
            recognizer = replace(trained.get(), **weights.get())
            utterances, features = cuts.get(), extractor.get()
            if system.carry_state:  # speaker by speaker, each in a fixed random order
                utterances = sorted(
                    utterances, key=lambda c: (speaker_of(c), keyed_rng(c.id).random())
                )
            source = Stream(features, carry_state=True) if system.carry_state else features
            arguments = utterances, source, adaptation.get(), self.engine
            start = time.process_time()
            words = recognizer.decode(*arguments)
            return {"hypotheses": words, "seconds": time.process_time() - start, **weights.get()}

        parts: list[Lazy[Any]] = [trained, weights, extractor, cuts, adaptation]
        return self._cached(
            fingerprint("decoded", self.engine, system.carry_state, [p.key for p in parts]), decode
        )

    def channel_accuracy(self, system: System, condition: Condition) -> Lazy[dict[str, float]]:
        extractor = self.extractor(system, condition, self.train, testing=True)
        channels = self._fitting_data(system, condition, self.train)["channels"]
        parts: list[Lazy[Any]] = [
            extractor,
            channels,
            self.cuts(self.test),
            self.cuts(self.test, condition.name),
        ]
        key = fingerprint("channel_accuracy", [part.key for part in parts])
        return self._cached(key, lambda: channel_accuracy(*(part.get() for part in parts)))

    def _fitting_data(
        self, system: System, condition: Condition, split: str
    ) -> dict[str, Lazy[Any]]:
        """What a method's `fit` can ask for, by the names of its arguments."""
        names = select(self.recipe.conditions, system.fit_on) or [condition.name]
        sources = [self.cuts(split, name) for name in names]
        key = fingerprint([source.key for source in sources], system.fit_seconds)
        clean = self.cuts(split)

        def channels() -> dict[str, list[Cut]]:
            return {n: _limited(s.get(), system.fit_seconds) for n, s in zip(names, sources)}

        def distorted() -> list[Cut]:
            """Each utterance once, taking the conditions in turn."""
            versions = zip(*channels().values())
            return [cuts[index % len(cuts)] for index, cuts in enumerate(versions)]

        def noise_audio() -> list[np.ndarray]:
            pairs = zip(_limited(clean.get(), system.fit_seconds), distorted()[:100])
            return [audio_of(noisy) - audio_of(quiet) for quiet, noisy in pairs]

        return {
            "clean": Lazy(
                fingerprint(clean.key, system.fit_seconds),
                lambda: _limited(clean.get(), system.fit_seconds),
            ),
            "distorted": Lazy(key, distorted),
            "channels": Lazy(fingerprint(key, names), channels),
            "noise_audio": Lazy(key, noise_audio),
            "target": Lazy(
                key, lambda: _limited(split_speakers(sources[0].get())[1], system.fit_seconds)
            ),
            "unpaired clean": Lazy(clean.key, lambda: split_speakers(clean.get())[0]),
            "reference": self.cuts(self.test),
        }

    def _built(
        self, method: Method, available: dict[str, Lazy[Any]], contents: str = ""
    ) -> Lazy[Any]:
        missing = [name for name in method.needs() if name not in available]
        require(
            not missing, f"{method.name} needs {missing}, which a {method.family} is not given."
        )
        supplied = {name: available[name] for name in method.needs()}
        if "target" in supplied:  # a fit without pairs gets two sides that share no speaker
            supplied["clean"] = available["unpaired clean"]
        key = fingerprint(method, contents, {name: lazy.key for name, lazy in supplied.items()})
        if not supplied:
            built = method.build()  # now, so that a bad option fails before any training
            return Lazy(key, lambda: built)

        def fit() -> dict[str, Any]:
            return method.build({name: lazy.get() for name, lazy in supplied.items()}).to_dict()

        restore = Extractor.from_dict if method.family == "front end" else Stored.from_dict
        return Lazy(key, lambda: restore(self.cache.get(key, fit)))

    def _cached(self, key: str, compute: Callable[[], Value]) -> Lazy[Value]:
        return Lazy(key, partial(self.cache.get, key, compute))


def resolve_recognizer(method: Method, corpus: Corpus) -> tuple[Method, str]:
    """With the corpus's defaults and full paths, and a fingerprint of the files at those."""
    options = dict(method.with_defaults(**corpus.recognizer).options)
    if corpus.has_phone_transcripts:
        options.pop("lexicon", None)
    files = []
    for name in ("lexicon", "grammar"):
        if isinstance(options.get(name), str) and options[name] not in GRAMMARS:
            files.append(corpus.find(options[name]))
            options[name] = str(files[-1])
    return replace(method, options=options), fingerprint_files(files)


def _training_condition(system: System, condition: Condition) -> str | None:
    return condition.name if system.train_on == MATCHED else system.train_on


def _in_memory(cuts: Lazy[list[Cut]]) -> Lazy[list[Cut]]:
    return Lazy(cuts.key, partial(rendered, cuts.key, cuts.get))


def _joined(*parts: Lazy[Any]) -> Lazy[Compensated]:
    return Lazy(
        fingerprint([part.key for part in parts]), lambda: compensate(*(p.get() for p in parts))
    )


def _limited(cuts: list[Cut], seconds: float | None) -> list[Cut]:
    """A fixed random choice of about that duration, and at least one cut."""
    if seconds is None:
        return cuts
    shuffled = sorted(cuts, key=lambda cut: keyed_rng(cut.id).random())
    count = np.searchsorted(np.cumsum([cut.duration for cut in shuffled]), seconds) + 1
    return shuffled[:count]
