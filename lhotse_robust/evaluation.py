"""Measuring a model under channels and noises."""

import contextlib
import json
import os
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.features.restoration import restore
from lhotse_robust.files.atomic import PathLike, write_atomically
from lhotse_robust.measuring.conditions import Condition
from lhotse_robust.measuring.engine import assign, transcribe
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.scores import Cell, Row, Scores
from lhotse_robust.measuring.standard_conditions import CLEAN, Conditions, choose_conditions
from lhotse_robust.measuring.utterances import (
    SpeechSource,
    read_utterances,
    transcripts_of,
    without_stragglers,
)
from lhotse_robust.models.host import HOST
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import ModelSource, open_model
from lhotse_robust.report.advice import COMPENSATED, NONE, Invocation, advise
from lhotse_robust.report.examples import Example, most_harmed, sound_of
from lhotse_robust.report.page import write_report
from lhotse_robust.report.tables import Table, rows_by_cell
from lhotse_robust.scoring.normalization import Tokenizer

POOL = "all distorted"
LOOP_INSERTIONS = 20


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
        model: A spec as `--model` takes it, a `Recognizer` or its file, or a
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
    require(limit is None or limit >= 1, "Give a limit of 1 or more utterances.")
    Tokenizer.suiting([], normalization, unit)  # refuses a bad setting before the work
    opened, cuts = (
        open_model(model, Options(timeout)),
        without_stragglers(read_utterances(speech, limit)),
    )
    transcripts = transcripts_of(cuts)
    chosen = choose_conditions(conditions, noises, [cut.sampling_rate for cut in cuts])
    extractors = {NONE: None} | ({COMPENSATED: as_extractor(extractor)} if extractor else {})
    versions = {condition.name: condition.apply(cuts) for condition in chosen}

    journal = Journal(Path(out, "answers.jsonl"))
    try:
        heard = transcribe(assign(opened, extractors, versions), executor, journal, "Transcribing")
    finally:
        HOST.release()
    # A cut that failed when clean has no reference of its own, and is reported but not scored.
    references = transcripts or {i: h.text for i, h in heard[NONE, CLEAN].items() if not h.failure}
    tokenizer = Tokenizer.suiting(references.values(), normalization, unit)
    scores = Scores(references, tokenizer)
    require(
        any(scores.tokens.values()),
        "The references hold no words. Check the transcripts or, if there are none, that the "
        "model hears anything in this audio.",
    )
    for cell, hypotheses in heard.items():
        scores.add(cell, hypotheses)
    pooled = [(system, POOL) for system in extractors if len(versions) > 2]
    for cell in pooled:
        scores.pool(*cell, list(versions)[1:])
    name = str(speech) if isinstance(speech, str | os.PathLike) else None
    spec = str(model) if isinstance(model, str | os.PathLike) else "SPEC"
    given = {
        "limit": limit,
        "normalization": normalization,
        "unit": unit,
        "out": Path(out, "with-fix"),
    }
    flags = [f"--{flag}={value}" for flag, value in given.items() if value not in (None, "auto")]
    results: dict[str, Any] = {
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
        "rows": [_row(scores, cell) for cell in heard],
        "pooled": [scores.row(cell, NONE, CLEAN) for cell in pooled],
        "failures": [
            {"id": cut_id, "condition": condition, "system": system, "reason": hypothesis.failure}
            for (system, condition), hypotheses in heard.items()
            for cut_id, hypothesis in hypotheses.items()
            if hypothesis.failure
        ],
    }
    is_narrow = any(cut.sampling_rate <= 8000 for cut in cuts)
    invocation = Invocation(name or "SPEECH", spec, flags)
    results["advice"] = advise(results, scores, chosen, is_narrow, invocation)
    lines = (
        json.dumps({"id": i, "condition": c, "system": s, "text": own[i].text}, ensure_ascii=False)
        for (s, c), own in heard.items()
        for i in sorted(own)
    )
    write_atomically(Path(out, "hypotheses.jsonl"), "\n".join(lines) + "\n")
    method = (
        f"The model {opened.name} was measured on {len(references)} utterances of "
        f"{results['corpus']}, with the text normalisation “{tokenizer.normalization}”. The condition "
        "“clean” is the audio as given, and “none” is the model with nothing in front of it."
    )
    examples = partial(_examples, scores, versions, extractors.get(COMPENSATED))
    write_report(Path(out), results, scores, method, [table_of(results, chosen)], examples)
    return results


def table_of(results: dict[str, Any], conditions: Iterable[Condition] = ()) -> Table:
    rows = rows_by_cell(results)
    systems, names = (list(dict.fromkeys(names)) for names in zip(*rows))
    table = Table(results["model"], "wer", results["units"], systems, names, rows, is_tall=True)
    for condition, system in product(conditions, systems):
        if point := condition.point:
            label = ", ".join(filter(None, [point.series, system]))
            curve = table.curves.setdefault(point.axis, {}).setdefault(label, {})
            curve[point.value] = rows[system, condition.name]
    return table


def _row(scores: Scores, cell: Cell) -> Row:
    """An utterance with more insertions than words must be one in which the model repeats itself."""
    loops = scores[cell][:, 3] > np.maximum(scores[cell][:, 0], LOOP_INSERTIONS)
    return scores.row(cell, NONE, CLEAN) | {
        "failed": sum(bool(hypothesis.failure) for hypothesis in scores.hypotheses[cell].values()),
        "looping": [cut_id for cut_id, is_loop in zip(scores.tokens, loops) if is_loop],
    }


def _examples(
    scores: Scores, speech: dict[str, list[Cut]], extractor: FeatureExtractor | None
) -> list[Example]:
    examples = []
    for cut_id, condition, added in most_harmed(scores, NONE, CLEAN, list(speech)):
        cells = {CLEAN: (NONE, CLEAN), condition: (NONE, condition)}
        sounds = {name: sound_of(next(c for c in speech[name] if c.id == cut_id)) for name in cells}
        if extractor is not None:
            cells[COMPENSATED] = COMPENSATED, condition
            with contextlib.suppress(RobustError):  # not every correction has a waveform
                sounds[COMPENSATED] = restore(*sounds[condition], extractor), sounds[condition][1]
        examples.append(Example(f"{condition} adds {added} errors", cut_id, sounds, cells))
    return examples
