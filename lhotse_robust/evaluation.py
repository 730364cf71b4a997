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
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.corpora.parts import part_of
from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.cuts.sampling import shuffled
from lhotse_robust.cuts.turns import Spans, in_turns, spans_of_long
from lhotse_robust.errors import require, warn
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.files.atomic import PathLike, write_atomically
from lhotse_robust.measuring.errors.analysis import analyse, suspects_in
from lhotse_robust.measuring.errors.audio import qualities_of
from lhotse_robust.measuring.errors.words import Keywords, read_keywords
from lhotse_robust.measuring.groups import group_by
from lhotse_robust.measuring.guards import Guards, fingerprints_of
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.measurement import COMPENSATED, NONE, measure, pools_of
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
from lhotse_robust.models.registry import ModelSource, as_list, numbered, open_models
from lhotse_robust.parallel import is_threaded
from lhotse_robust.recognition.provenance import labellers_of, reference_name, warn_of_own_labels
from lhotse_robust.report.advice import advise, flaw_of
from lhotse_robust.report.findings import findings_in
from lhotse_robust.report.of_models import report_of
from lhotse_robust.report.page import write_report
from lhotse_robust.report.remedies import Invocation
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
    keywords: Keywords = (),
    whole: bool = False,
    keep_answers: bool = False,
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
        keywords: Words or phrases whose recall is reported, or a file of them.
        whole: Give the model recordings of over 30 s as they are. By default they are cut into
            turns as by `segment`, and a whole call's hypotheses are joined in order of time.
        keep_answers: Reuse the answers in `out`, although the model's files or this package have
            changed, or the model is a function.
        executor: Spreads the work over processes or machines. Each loads the model once. With a
            `ThreadPoolExecutor`, a function or a command gets that many requests at once.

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
    models = open_models(
        model, Options(timeout, language, device, batch_size, is_threaded(executor))
    )
    extractors, phrases = _named(as_list(extractor)), read_keywords(keywords)
    notices: list[str] = []
    with _noting_warnings(notices):
        for opened, correction in product(models, extractors.values()):
            opened.warn_if_held_up(correction)
        cuts, spans = _utterances(speech, limit, part, whole, executor)
        for opened in models:
            warn_of_own_labels(opened.name, cuts)
        if phrases and not transcripts_of(cuts):
            warn("The recall of keywords needs transcripts, so it is left out. Run `label` first.")
        calls = [] if like is None else read_utterances(like)
        matched = match_channel(cuts, calls, executor, is_strict=True) if calls else None
    chosen = choose_conditions(conditions, noises, [cut.sampling_rate for cut in cuts], matched)
    groups = {field: group_by(field, cuts) for field in as_list(by)}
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
        guards.check_comparable(fingerprints, turns := sum(map(len, spans.values())))

    journal = Journal(Path(out, "answers.jsonl"), keep_answers)
    measured = measure(
        models, extractors, chosen, distorted, spans, versions, scoring, journal, executor
    )
    with _noting_warnings(notices):
        measured.warn_of_idle_extractors()
        measured.warn_of_undecoded_bytes()
    scores, names, systems = measured.scores, list(measured.speech), measured.systems
    plain, labellers, qualities = measured.plain, labellers_of(cuts), qualities_of(cuts, executor)
    flaw = flaw_of(qualities)
    model_names = ", ".join(opened.name for opened in models)
    setting = "under channels and noise" if chosen[1:] else "on this speech"
    results = Evaluation(
        title=f"Your {'models' if models[1:] else 'model'} {setting}",
        corpus=_path(speech) or "the cuts given",
        model=model_names,
        engine=model_names,
        models=[{"model": m.name, "settings": measured.settings_of(m)} for m in models],
        units=UNIT_NAMES[scores.tokenizer.unit],
        normalization=scores.tokenizer.normalization,
        reference=reference_name(cuts) if measured.has_transcripts else CLEAN_OUTPUT,
        tested_on="test",
        utterances=len(scores.ids),
        parts=sorted(set(map(part_of, cuts)) - {""}),
        speakers=scores.speakers.count,
        resampled=scores.speakers.unit,
        reused=journal.reused,
        matched=str(matched) if matched else None,
        summary=summarise(
            scores, list(systems), plain, names, measured.has_transcripts, bool(labellers)
        ),
        rows=measured.rows(),
        pooled=measured.pooled(),
        comparisons=measured.comparisons(),
        groups=[row for group in groups.items() for row in measured.groups(*group)],
        failures=measured.failures(),
        warnings=notices,
        advice=[],
        violations=[],
        fingerprints=fingerprints,
        labelled_by=labellers,
        turns=turns,
        is_clean=not flaw,
    )
    best, *others = ranked(scores, plain, names) if measured.has_transcripts else plain
    if measured.has_transcripts:
        results.suspects = suspects = suspects_in(measured)
        results.analyses = [analyse(measured, s, qualities, suspects, phrases) for s in systems]
        results.findings = findings_in(results, [best, *others])
    settings = {"limit": limit, "part": part, "normalization": normalization, "unit": unit}
    invocation = Invocation(
        _path(speech) or "SPEECH",
        _path(as_list(model)[plain.index(best)]) or "SPEC",
        _path(like) or "CALLS",
        {"language": language, "device": device, "batch_size": batch_size},
        settings | {"out": Path(out, "with-fix")},
        {name: _path(x) or "fix.yaml" for name, x in zip(extractors, as_list(extractor))},
    )
    results.violations = guards.violations(results)
    write_atomically(Path(out, "hypotheses.jsonl"), measured.as_json_lines())
    results.advice = advise(measured, results, best, flaw, invocation)
    write_report(Path(out), results, scores, partial(report_of, measured, results, best))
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


def _utterances(
    speech: SpeechSource,
    limit: int | None,
    part: str | None,
    whole: bool,
    executor: Executor | None,
) -> tuple[list[Cut], Spans]:
    """Return what is scored, and where to cut the calls that have one transcript for all their turns."""
    cuts = read_utterances(speech, limit, part, is_test=True, keeps_calls=not whole)
    cuts = without_stragglers(cuts)
    spans = {} if whole else spans_of_long(cuts, executor)
    if not spans:
        return list(mono_cuts(cuts))[:limit], {}
    if transcripts_of(cuts):
        return cuts, spans
    turns = in_turns(cuts, spans)
    return (shuffled(turns)[:limit] if limit else turns), {}


def _named(sources: list[ExtractorSource]) -> dict[str, FeatureExtractor]:
    """One extractor is "compensated". Of several, each that is a file has that file's name."""
    names = [Path(p).stem if len(sources) > 1 and (p := _path(s)) else COMPENSATED for s in sources]
    names = numbered([NONE, *names])[1:] if NONE in names else numbered(names)
    return dict(zip(names, map(as_extractor, sources)))


def _path(source: object) -> str | None:
    return str(source) if isinstance(source, str | os.PathLike) else None
