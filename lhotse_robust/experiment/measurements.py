"""What a run measures in each cell, which is one system in one condition."""

import time
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.experiment.cache import Lazy, fingerprint
from lhotse_robust.experiment.channel_accuracy import channel_accuracy
from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.recipe import CHANNEL_METRICS, Condition, System
from lhotse_robust.features.compensated import for_clean_speech
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.fitting import Role
from lhotse_robust.features.sampling import shuffled
from lhotse_robust.files.text import split_words
from lhotse_robust.recognition.scoring import count_errors, error_rate
from lhotse_robust.recognition.transcripts import speaker_of, words_of

SNR_RANGE_DB, BISECTIONS = (-24.0, 40.0), 7


def decoded(plan: Plan, system: System, condition: Condition) -> Lazy[dict[str, Any]]:
    """The cell's "hypotheses" by cut id, its tuned weights, and the "seconds" that decoding took."""
    transcriber, weights = plan.transcriber(system, condition), plan.weights(system, condition)
    cuts = plan.speech.in_memory(plan.speech.test, condition.name)

    def decode() -> dict[str, Any]:
        model, utterances = transcriber.get(), _in_order(cuts.get(), system)
        start = time.process_time()
        hypotheses = model.transcribe(utterances)
        return {"hypotheses": hypotheses, "seconds": time.process_time() - start, **weights.get()}

    return plan.cache.lazy(fingerprint("decoded", transcriber.key, cuts.key), decode)


def _in_order(cuts: list[Cut], system: System) -> list[Cut]:
    """A system that carries its state hears speaker by speaker, each in a fixed random order."""
    return sorted(shuffled(cuts), key=speaker_of) if system.carry_state else cuts


def calibrated_snr(plan: Plan, system: System, condition: Condition) -> Lazy[float]:
    """The SNR in decibels at which the system has the error rate that the condition asks for."""
    wanted, cuts = condition.calibrate_to_wer or 0, plan.speech.splits[plan.speech.test]

    def bisect() -> float:
        low, high = SNR_RANGE_DB
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            trial = condition.at_snr(middle)
            heard = decoded(plan.with_condition(trial), system, trial).get()["hypotheses"]
            counts = np.array(
                [count_errors(words_of(cut), split_words(heard[cut.id])) for cut in cuts]
            )
            low, high = (middle, high) if error_rate(counts) > wanted else (low, middle)
        return (low + high) / 2

    key = fingerprint("calibrated", wanted, decoded(plan, system, condition).key)
    return plan.cache.lazy(key, bisect)


def channel_metrics(plan: Plan, system: System, condition: Condition) -> Lazy[dict[str, float]]:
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


def log_likelihood(plan: Plan, system: System, condition: Condition) -> Lazy[dict[str, float]]:
    """The score of an utterance's best path, on average."""
    transcriber = plan.transcriber(system, condition)
    cuts = plan.speech.in_memory(plan.speech.test, condition.name)

    def measure() -> dict[str, float]:
        scores = transcriber.get().log_likelihoods(_in_order(cuts.get(), system))
        return {"log_likelihood": float(np.mean(scores))}

    return plan.cache.lazy(fingerprint("log_likelihood", transcriber.key, cuts.key), measure)


def c2_error(plan: Plan, system: System, condition: Condition) -> Lazy[dict[str, float]]:
    """The root mean squared difference of the third feature from that of the clean speech."""
    speech, extractor = plan.speech, plan.test_extractor(system, condition)
    clean, cuts = speech.cuts(speech.test), speech.in_memory(speech.test, condition.name)

    def measure() -> dict[str, float]:
        own = extractor.get()
        plain = for_clean_speech(own)
        errors = [
            features_of(cut, own)[:, 2] - features_of(original, plain)[:, 2]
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
