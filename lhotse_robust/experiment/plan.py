"""How each system of a recipe is trained, tuned and fitted, as cached computations."""

import copy
from dataclasses import replace
from typing import Any

from lhotse_robust.experiment.corpus import Corpus
from lhotse_robust.experiment.fitting import FittingData, fitted, fitting_data
from lhotse_robust.experiment.recipe import MATCHED, ConditionSpec, Recipe, SystemSpec
from lhotse_robust.experiment.speech import Speech
from lhotse_robust.features.compensated import Compensated, compensate
from lhotse_robust.features.fitting import Role
from lhotse_robust.features.streaming import Stream
from lhotse_robust.files.fingerprints import fingerprint, fingerprint_files
from lhotse_robust.measuring.cache import Cache, Lazy
from lhotse_robust.measuring.conditions import find_path, select
from lhotse_robust.measuring.methods import Method
from lhotse_robust.recognition.language import GRAMMARS
from lhotse_robust.recognition.recognizer import Configured


class Plan:
    """Builds the recogniser of each system and condition. Nothing runs until its `get`."""

    def __init__(
        self, recipe: Recipe, corpus: Corpus, cache: Cache, engine: str, on_held_out: bool
    ) -> None:
        self.recipe, self.cache, self.engine = recipe, cache, engine
        self._recognizers = {
            repr(run.recognizer): resolve_recognizer(run.recognizer, corpus)
            for system in recipe.systems.values()
            for run in (system, *recipe.runs_of(system))
        }
        hold_out = any(map(self.needs_tuning, recipe.systems.values()))
        conditions = list(recipe.conditions.values())
        self.speech = Speech(corpus, conditions, hold_out=hold_out, on_held_out=on_held_out)

    def with_condition(self, condition: ConditionSpec) -> "Plan":
        changed = copy.copy(self)
        conditions = {**self.recipe.conditions, condition.name: condition}
        changed.recipe = replace(self.recipe, conditions=conditions)
        changed.speech = self.speech.with_condition(condition)
        return changed

    def transcriber(self, system: SystemSpec, condition: ConditionSpec) -> Lazy[Configured]:
        trained, weights = self.trained(system, condition), self.weights(system, condition)
        extractor = self.test_extractor(system, condition)
        adaptation: Lazy[Any] = Lazy("unadapted", lambda: None)
        if system.adaptation:
            data = self.fitting_data(system, condition, self.speech.train)
            data |= {Role.RECOGNIZER: trained, Role.EXTRACTOR: extractor}
            adaptation = fitted(system.adaptation, data, self.cache)

        def build() -> Configured:
            recognizer, features = replace(trained.get(), **weights.get()), extractor.get()
            source = Stream(features, carry_state=True) if system.carry_state else features
            return Configured(recognizer, source, adaptation.get(), self.engine)

        keys = [trained.key, weights.key, extractor.key, adaptation.key]
        return Lazy(fingerprint(self.engine, system.carry_state, keys), build)

    def trained(self, system: SystemSpec, condition: ConditionSpec, split: str = "") -> Lazy[Any]:
        """The system's recogniser, trained on a split: by default, the run's training set."""
        split = split or self.speech.train
        method, _ = self._recognizers[repr(system.recognizer)]
        cuts = self.speech.in_memory(split, _training_condition(system, condition))
        data = self.fitting_data(system, condition, split)
        extractor = self._extractor(system.front_end, system.steps, data)
        given: FittingData = {Role.TRAINING: cuts, Role.EXTRACTOR: extractor}
        return fitted(method, given, self.cache)

    def needs_tuning(self, system: SystemSpec) -> bool:
        grammar = self._recognizers[repr(system.recognizer)][0].options.get("grammar")
        return self.recipe.tuning != "none" and grammar != "isolated"

    def weights(self, system: SystemSpec, condition: ConditionSpec) -> Lazy[dict[str, float]]:
        """The grammar's weights, tuned on the held-out speakers with a model trained without them."""
        if not self.needs_tuning(system):
            return Lazy("untuned", dict)
        if self.recipe.tuning == "first":
            system, condition = self.recipe.first_cell()
        trained = self.trained(system, condition, "rest")
        held_out = self.speech.cuts("held-out", _training_condition(system, condition))

        def tune() -> dict[str, float]:
            tuned = trained.get().tune(held_out.get())
            return {"lm_weight": tuned.lm_weight, "word_penalty": tuned.word_penalty}

        return self.cache.lazy(fingerprint("weights", trained.key, held_out.key), tune)

    def test_extractor(self, system: SystemSpec, condition: ConditionSpec) -> Lazy[Compensated]:
        return self._extractor(
            system.test_front_end or system.front_end,
            system.steps if system.test_steps is None else system.test_steps,
            self.fitting_data(system, condition, self.speech.train),
        )

    def fitting_data(self, system: SystemSpec, condition: ConditionSpec, split: str) -> FittingData:
        names = select(self.recipe.conditions, system.fit_on) or [condition.name]
        return fitting_data(self.speech, split, names, system.fit_seconds)

    def _extractor(
        self, front_end: Method, steps: list[Method], data: FittingData
    ) -> Lazy[Compensated]:
        rate = self.speech.splits["train"][0].sampling_rate
        extractor = _joined(fitted(front_end.with_defaults(sampling_rate=rate), data, self.cache))
        for step in steps:
            extractor = _joined(extractor, fitted(step, {**data, Role.BASE: extractor}, self.cache))
        return extractor


def resolve_recognizer(method: Method, corpus: Corpus) -> tuple[Method, str]:
    """Return the method with the corpus's defaults and full paths, and a key of those files."""
    options = dict(method.with_defaults(**corpus.recognizer).options)
    if corpus.has_phone_transcripts:
        options.pop("lexicon", None)
    files = []
    for name in ("lexicon", "grammar"):
        if isinstance(options.get(name), str) and options[name] not in GRAMMARS:
            files.append(find_path(options[name], corpus.folders))
            options[name] = str(files[-1])
    return replace(method, options=options), fingerprint_files(files)


def _training_condition(system: SystemSpec, condition: ConditionSpec) -> str | None:
    return condition.name if system.train_on == MATCHED else system.train_on


def _joined(*parts: Lazy[Any]) -> Lazy[Compensated]:
    key = fingerprint([part.key for part in parts])
    return Lazy(key, lambda: compensate(*(part.get() for part in parts)))
