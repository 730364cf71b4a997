"""Measuring models under channels and noises."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

from lhotse import FeatureExtractor
from lhotse.utils import Seconds

from lhotse_robust.corpora.parts import part_of
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.files.atomic import PathLike, write_atomically
from lhotse_robust.measuring.groups import group_by
from lhotse_robust.measuring.guards import Guards, fingerprints_of
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.measurement import COMPENSATED, NONE, measure, numbered, pools_of
from lhotse_robust.measuring.results import Evaluation
from lhotse_robust.measuring.standard_conditions import Conditions, choose_conditions
from lhotse_robust.measuring.utterances import (
    SpeechSource,
    read_utterances,
    transcripts_of,
    without_stragglers,
)
from lhotse_robust.measuring.versions import AudioVersions
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import ModelSource, open_model
from lhotse_robust.report.advice import Invocation, advise
from lhotse_robust.report.of_models import report_of
from lhotse_robust.report.page import write_report
from lhotse_robust.report.summary import ranked, summarise
from lhotse_robust.scoring.normalization import UNIT_NAMES, Tokenizer
from lhotse_robust.transforms.matched_channel import match_channel

ExtractorSource: TypeAlias = FeatureExtractor | PathLike
CLEAN_OUTPUT = "the model's own output on the clean audio"


def evaluate(
    speech: SpeechSource,
    model: ModelSource | Sequence[ModelSource],
    out: PathLike,
    extractor: ExtractorSource | Sequence[ExtractorSource] | None = None,
    *,
    conditions: Conditions | None = None,
    noises: Iterable[PathLike] = (),
    like: SpeechSource | None = None,
    limit: int | None = None,
    part: str | None = None,
    normalization: str = "auto",
    unit: str = "auto",
    timeout: Seconds | None = None,
    language: str | None = None,
    device: str | None = None,
    batch_size: int | None = None,
    by: str | Sequence[str] = (),
    fail_above: Mapping[str, float] | None = None,
    no_worse_than: PathLike | None = None,
    executor: Executor | None = None,
) -> dict[str, Any]:
    """Measure and compare models under channels and noises, and write results.json and report.html.

    Args:
        speech: Cuts, or the path of a manifest, a folder of audio, a table or a Kaldi directory.
            Without transcripts, the model's own output on the clean audio is the reference.
        model: A spec as `--model` takes it, a `Recognizer` or its file, or a
            function from float32 mono samples and their rate to text. Give a list to compare several.
        out: The folder for the results. Running again with the same folder resumes.
        extractor: Compensating steps, or their YAML file, or a list of those. Each is put in
            front of each model, and compared with nothing.
        conditions: In place of the standard ones: some of their names, or a mapping from names
            to distortions. The condition "clean", the audio as given, is always measured.
        noises: Recordings, or folders of them. Each is added at 20, 10, 5 and 0 dB SNR.
        like: Recordings of your calls, which need no transcripts. This adds the condition
            "matched", in which the speech goes through a `MatchedChannel` that is learnt from them.
        limit: Use only this many utterances, always the same ones.
        part: Which split to use, if the speech has several, or "all". By default, its test split.
        normalization: How text is prepared for scoring: "english", "whisper", "digits", "basic"
            or "none".
        unit: Whether to count errors by "word", by "char" or "mixed". Both settings follow the
            references by default.
        timeout: The seconds after which the model has failed on an utterance. By default, ten
            times the utterance's length and at least two minutes.
        language: A code such as "en", which the model is told, and which picks the scoring rules.
        device: Where the model runs, such as "cpu" or "cuda:0".
        batch_size: How many utterances the model gets at once. A model that cannot follow this,
            the language or the device refuses it.
        by: Also give the rates for each value of these fields: "speaker", or a column of the table.
        fail_above: The highest acceptable error rate, in percent, by condition or pattern.
        no_worse_than: An earlier results.json, whose rates are the highest acceptable. It must
            be of the same speech, under the same conditions.
        executor: Spreads the work over processes or machines. Each loads the model once.

    Returns:
        The content of results.json, whose "rows" hold the error rates in percent. Its "violations"
        name each rate that is not acceptable.

    Example:
        >>> results = lr.evaluate(test_cuts, asr, "report", conditions=["telephone"], limit=4)
        >>> [(row["condition"], row["system"]) for row in results["rows"]]
        [('clean', 'none'), ('telephone', 'none')]
    """
    require(limit is None or limit >= 1, "Give a limit of 1 or more utterances.")
    scoring = normalization, unit, language
    Tokenizer.suiting([], *scoring)  # refuses a bad setting before the work
    sources, options = _as_list(model), Options(timeout, language, device, batch_size)
    require(sources, "Give at least one model.")
    models, extractors = [open_model(s, options) for s in sources], _named(_as_list(extractor))
    notices: list[str] = []
    with _noting_warnings(notices):
        for opened, correction in product(models, extractors.values()):
            opened.warn_if_held_up(correction)
        cuts = without_stragglers(read_utterances(speech, limit, part, is_test=True))
        calls = [] if like is None else read_utterances(like)
        matched = match_channel(cuts, calls, executor, is_strict=True) if calls else None
    chosen = choose_conditions(conditions, noises, [cut.sampling_rate for cut in cuts], matched)
    groups = {field: group_by(field, cuts) for field in _as_list(by)}
    require(
        not no_worse_than or Path(no_worse_than).resolve() != Path(out, "results.json").resolve(),
        f"{no_worse_than} is also an output. Copy it elsewhere, or write to another folder.",
    )
    guards = Guards(fail_above or {}, no_worse_than, [c.name for c in chosen] + pools_of(chosen))
    require(
        not guards or transcripts_of(cuts),
        "The speech has no transcripts, so it has no error rates to guard. Give transcripts.",
    )
    versions, distorted = AudioVersions(), {c.name: c.apply(cuts) for c in chosen}
    fingerprints = fingerprints_of(distorted, calls, versions)
    with _noting_warnings(notices):
        guards.check_comparable(fingerprints)

    journal = Journal(Path(out, "answers.jsonl"))
    measured = measure(models, extractors, chosen, distorted, versions, scoring, journal, executor)
    with _noting_warnings(notices):
        measured.warn_of_idle_extractors()
        measured.warn_of_undecoded_bytes()
    scores, names, systems = measured.scores, list(measured.speech), measured.systems
    plain = [label for label, system in systems.items() if system.name == NONE]
    model_names = ", ".join(opened.name for opened in models)
    results = Evaluation(
        title=f"Your {'models' if len(models) > 1 else 'model'} under channels and noise",
        corpus=_path(speech) or "the cuts given",
        model=model_names,
        engine=model_names,
        models=[{"model": m.name, "settings": measured.settings_of(m)} for m in models],
        units=UNIT_NAMES[scores.tokenizer.unit],
        normalization=scores.tokenizer.normalization,
        reference="transcripts" if measured.has_transcripts else CLEAN_OUTPUT,
        tested_on="test",
        utterances=len(scores.ids),
        parts=sorted(set(map(part_of, cuts)) - {""}),
        speakers=scores.speakers.count,
        resampled=scores.speakers.unit,
        reused=journal.reused,
        matched=str(matched) if matched else None,
        summary=summarise(scores, list(systems), plain, names, measured.has_transcripts),
        rows=measured.rows(),
        pooled=measured.pooled(),
        comparisons=measured.comparisons(),
        groups=[row for group in groups.items() for row in measured.groups(*group)],
        failures=measured.failures(),
        warnings=notices,
        advice=[],
        violations=[],
        fingerprints=fingerprints,
    )
    best = next(iter(ranked(scores, plain, names) if measured.has_transcripts else plain))
    settings = {"limit": limit, "part": part, "normalization": normalization, "unit": unit}
    invocation = Invocation(
        _path(speech) or "SPEECH",
        _path(sources[plain.index(best)]) or "SPEC",
        _path(like) or "CALLS",
        {"language": language, "device": device, "batch_size": batch_size},
        settings | {"out": Path(out, "with-fix")},
    )
    results.violations = guards.violations(results)
    write_atomically(Path(out, "hypotheses.jsonl"), measured.as_json_lines())
    results.advice = advise(measured, results, best, invocation)
    write_report(Path(out), results, scores, partial(report_of, measured, results))
    return results.to_dict()


@contextmanager
def _noting_warnings(notices: list[str]) -> Iterator[None]:
    """Warnings about the speech belong in the report too, which others will read."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    finally:
        for text, warning in {str(w.message): w for w in caught}.items():
            if warning.category is UserWarning:
                notices.append(text)
            warnings.warn(warning.message, stacklevel=4)


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _named(sources: list[ExtractorSource]) -> dict[str, FeatureExtractor]:
    """One extractor is "compensated". Of several, each that is a file has that file's name."""
    names = [Path(p).stem if len(sources) > 1 and (p := _path(s)) else COMPENSATED for s in sources]
    names = numbered([NONE, *names])[1:] if NONE in names else numbered(names)
    return dict(zip(names, map(as_extractor, sources)))


def _path(source: object) -> str | None:
    return str(source) if isinstance(source, str | os.PathLike) else None
