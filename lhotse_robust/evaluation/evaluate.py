"""Measuring a model under channels and noises."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from lhotse import FeatureExtractor
from lhotse.utils import Seconds

from lhotse_robust.errors import require
from lhotse_robust.evaluation.advice import Invocation, advise
from lhotse_robust.evaluation.conditions import CLEAN, Conditions, situations
from lhotse_robust.evaluation.listening import Heard, Journal, listen
from lhotse_robust.evaluation.outcome import COMPENSATED, NONE, Outcome
from lhotse_robust.evaluation.utterances import (
    SpeechSource,
    read_utterances,
    transcripts_of,
    without_stragglers,
)
from lhotse_robust.experiment.results import write_results
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.files.atomic import PathLike, write_atomically
from lhotse_robust.recognition.models import ModelSource, open_model
from lhotse_robust.recognition.normalization import Tokenizer
from lhotse_robust.recognition.outside.host import release_hosts


def evaluate(
    speech: SpeechSource,
    model: ModelSource,
    out: PathLike,
    extractor: FeatureExtractor | PathLike | None = None,
    *,
    conditions: Conditions | None = None,
    noises: Iterable[PathLike] = (),
    limit: int | None = None,
    normalization: str = "auto",
    unit: str = "auto",
    timeout: Seconds | None = None,
    executor: Executor | None = None,
) -> dict[str, Any]:
    """Measure a model's errors under channels and noises, and write results.json and report.html.

    Args:
        speech: Cuts, or the path of a manifest, a folder of audio or a Kaldi data directory.
            Without transcripts, the model's own output on the clean audio is the reference.
        model: A spec such as "pocketsphinx" or "whisper:DIR", a `Recognizer` or its file, or a
            function from float32 mono samples and their rate to text.
        out: The folder for the results. Running again with the same folder resumes.
        extractor: Compensating steps, or their YAML file, to compare with nothing in front.
        conditions: In place of the standard ones: some of their names, or a mapping from names
            to distortions. The condition "clean", the audio as given, is always measured.
        noises: Recordings, or folders of them. Each is added at 20, 10, 5 and 0 dB SNR.
        limit: Use only this many utterances, always the same ones.
        normalization: How text is prepared for scoring: "english", "basic" or "none".
        unit: Whether to count errors by "word" or by "char". Both settings follow the
            references by default.
        timeout: The seconds after which the model has failed on an utterance. By default, ten
            times the utterance's length and at least two minutes.
        executor: Spreads the work over processes or machines. Each loads the model once.

    Returns:
        The content of results.json, whose "rows" hold the error rates in percent.

    Example:
        >>> results = lr.evaluate(test_cuts, asr, "report", conditions=["telephone"], limit=4)
        >>> [(row["condition"], row["system"]) for row in results["rows"]]
        [('clean', 'none'), ('telephone', 'none')]
    """
    from lhotse_robust.evaluation.report import render_evaluation  # matplotlib is slow to import

    require(limit is None or limit >= 1, "Give a limit of 1 or more utterances.")
    Tokenizer.suiting([], normalization, unit)  # refuses a bad setting before the work
    opened, cuts = open_model(model, timeout), without_stragglers(read_utterances(speech, limit))
    transcripts = transcripts_of(cuts)
    chosen = situations(conditions, noises, [cut.sampling_rate for cut in cuts])
    extractors = {NONE: None} | ({COMPENSATED: as_extractor(extractor)} if extractor else {})
    versions = {situation.name: situation.apply(cuts) for situation in chosen}

    journal = Journal(Path(out, "answers.jsonl"))
    try:
        heard = listen(opened, extractors, versions, executor=executor, journal=journal)
    finally:
        release_hosts()
    references = transcripts or _own_references(heard[NONE, CLEAN])
    tokenizer = Tokenizer.suiting(references.values(), normalization, unit)
    outcome = Outcome(chosen, versions, references, heard, tokenizer)
    name = str(speech) if isinstance(speech, str | os.PathLike) else None
    spec = str(model) if isinstance(model, str | os.PathLike) else "SPEC"
    given = {
        "limit": limit,
        "normalization": normalization,
        "unit": unit,
        "out": Path(out, "with-fix"),
    }
    flags = [f"--{flag}={value}" for flag, value in given.items() if value not in (None, "auto")]
    results = {
        "title": "Your model under channels and noise",
        "corpus": name or "the cuts given",
        "model": opened.name,
        "engine": opened.name,
        "units": "words" if tokenizer.unit == "word" else "characters",
        "normalization": tokenizer.normalization,
        "reference": "transcripts" if transcripts else "the model's own output on the clean audio",
        "tested_on": "test",
        "utterances": len(references),
        "reused": journal.reused,
        "rows": outcome.rows,
        "pooled": outcome.pooled,
        "failures": outcome.failures,
        "advice": advise(outcome, Invocation(name or "SPEECH", spec, flags)),
    }
    write_atomically(Path(out, "hypotheses.jsonl"), outcome.as_json_lines())
    report = partial(render_evaluation, outcome, results, extractors.get(COMPENSATED))
    write_results(Path(out), results, report)
    return results


def _own_references(clean: dict[str, Heard]) -> dict[str, str]:
    """A cut that failed when clean has no reference, and is reported but not scored."""
    return {cut_id: heard.text for cut_id, heard in clean.items() if heard.failure is None}
