"""What a run measures in each cell, which is one system in one condition."""

from functools import partial
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.cuts.sampling import shuffled
from lhotse_robust.experiment.channel_accuracy import channel_accuracy
from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.recipe import CHANNEL_METRICS, ConditionSpec, SystemSpec
from lhotse_robust.features.compensated import for_clean_speech
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.fitting import Role
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.files.text import split_words
from lhotse_robust.measuring.cache import Lazy
from lhotse_robust.measuring.engine import System
from lhotse_robust.models.hypothesis import Hypothesis, timed
from lhotse_robust.recognition.transcripts import speaker_of, words_of
from lhotse_robust.scoring.counts import ErrorCounts

Metrics = Lazy[dict[str, float]]

SNR_RANGE_DB, BISECTIONS = (-24.0, 40.0), 7


def system_in(plan: Plan, system: SystemSpec, condition: ConditionSpec) -> System:
    """The system as the engine takes it. It is built in the process that first runs it."""
    cuts = plan.speech.cuts(plan.speech.test, condition.name)
    version = fingerprint(plan.transcriber(system, condition).key, cuts.key)
    return System(version, partial(_transcribe, plan, system, condition))


def _transcribe(
    plan: Plan, system: SystemSpec, condition: ConditionSpec, cuts: list[Cut]
) -> list[Hypothesis]:
    recognizer = plan.transcriber(system, condition).get()
    return timed(lambda cuts: recognizer.transcribe(_in_order(cuts, system)), cuts)


def _in_order(cuts: list[Cut], system: SystemSpec) -> list[Cut]:
    """A system that carries its state decodes speaker by speaker, each in a fixed random order."""
    return sorted(shuffled(cuts), key=speaker_of) if system.carry_state else cuts


def calibrated_snr(plan: Plan, system: SystemSpec, condition: ConditionSpec) -> Lazy[float]:
    """The SNR in decibels at which the system has the error rate that the condition asks for."""
    wanted = condition.calibrate_to_wer or 0

    def bisect() -> float:
        low, high = SNR_RANGE_DB
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            trial = condition.at_snr(middle)
            changed = plan.with_condition(trial)
            cuts = changed.speech.cuts(plan.speech.test, trial.name).get()
            texts = changed.transcriber(system, trial).get().transcribe(_in_order(cuts, system))
            counts = ErrorCounts.of((words_of(c), split_words(texts[c.id])) for c in cuts)
            low, high = (middle, high) if counts.rate > wanted else (low, middle)
        return (low + high) / 2

    key = fingerprint("calibrated", wanted, system_in(plan, system, condition).version)
    return plan.cache.lazy(key, bisect)


def channel_metrics(plan: Plan, system: SystemSpec, condition: ConditionSpec) -> Metrics:
    """How often the system's blind compensator names the channel of a frame."""
    speech = plan.speech
    parts: list[Lazy[Any]] = [
        plan.test_extractor(system, condition),
        plan.fitting_data(system, condition, speech.train)[Role.CHANNELS],
        speech.cuts(speech.test),
        speech.cuts(speech.test, condition.name),
    ]
    key = fingerprint("channel_accuracy", [part.key for part in parts])
    return plan.cache.lazy(key, lambda: channel_accuracy(*(part.get() for part in parts)))


def log_likelihood(plan: Plan, system: SystemSpec, condition: ConditionSpec) -> Metrics:
    """The score of an utterance's best path, on average."""
    transcriber = plan.transcriber(system, condition)
    cuts = plan.speech.in_memory(plan.speech.test, condition.name)

    def measure() -> dict[str, float]:
        scores = transcriber.get().log_likelihoods(_in_order(cuts.get(), system))
        return {"log_likelihood": float(np.mean(scores))}

    return plan.cache.lazy(fingerprint("log_likelihood", transcriber.key, cuts.key), measure)


def c2_error(plan: Plan, system: SystemSpec, condition: ConditionSpec) -> Metrics:
    """The root mean squared difference of the third feature from that of the clean speech."""
    speech, extractor = plan.speech, plan.test_extractor(system, condition)
    clean, cuts = speech.cuts(speech.test), speech.in_memory(speech.test, condition.name)

    def measure() -> dict[str, float]:
        tested = extractor.get()
        plain = for_clean_speech(tested)
        errors = [
            features_of(cut, tested)[:, 2] - features_of(original, plain)[:, 2]
            for original, cut in zip(clean.get(), cuts.get())
        ]
        return {"c2_error": float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))}

    return plan.cache.lazy(fingerprint("c2_error", extractor.key, cuts.key), measure)


# These are computed only for the cells of the tables that show them.
ON_REQUEST = {
    CHANNEL_METRICS: channel_metrics,
    ("log_likelihood",): log_likelihood,
    ("c2_error",): c2_error,
}
