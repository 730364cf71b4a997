"""Running a recipe."""

from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from lhotse_robust.errors import MissingLibrary, warn
from lhotse_robust.experiment.corpus import Corpus, folds_of, load_corpus
from lhotse_robust.experiment.measurements import ON_REQUEST, calibrated_snr, system_in
from lhotse_robust.experiment.phones import as_phones
from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.presenting import report_of, summary_of
from lhotse_robust.experiment.recipe import ConditionSpec, Recipe, SystemSpec
from lhotse_robust.experiment.speech import halves
from lhotse_robust.hmm.search import choose_engine, describe_engine
from lhotse_robust.measuring.cache import Cache, Lazy
from lhotse_robust.measuring.engine import Assignment, Hypotheses, transcribe
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.results import Cell, RecipeResults, Row
from lhotse_robust.measuring.scores import Scores
from lhotse_robust.parallel import ordered_map
from lhotse_robust.recognition.transcripts import words_of
from lhotse_robust.report.page import write_report
from lhotse_robust.scoring.normalization import Tokenizer

Figures = dict[Cell, dict[str, float]]  # further fields of each cell's row
CORPUS_SEEDS = 1000  # apart from the conditions', or two noises in a row would be one


@dataclass(frozen=True)
class Job:
    """One cached computation for one cell, in a form that can be sent to a worker."""

    compute: Callable[[Plan, SystemSpec, ConditionSpec], Lazy[Any]]
    system: SystemSpec
    condition: ConditionSpec

    def result(self, plan: Plan) -> Lazy[Any]:
        return self.compute(plan, self.system, self.condition)


def run_recipe(
    recipe: Recipe,
    out: Path,
    *,
    corpora: Path | None = None,
    engine: str | None = None,
    on_held_out: bool = False,
    executor: Executor | None = None,
) -> RecipeResults:
    """Compute what `out` has not cached, write results.json and report.html, return the results."""
    out = out.absolute()
    engine = choose_engine(engine or recipe.engine)
    folders = [folder.absolute() for folder in (corpora, recipe.folder, Path()) if folder]
    corpus = load_corpus(recipe.corpus, folders, out)
    recipe, stand_ins = _with_stand_ins(recipe, corpus.folders)
    cache = Cache(out / "cache")
    plans = [
        Plan(recipe, _prepared(fold, recipe, cache), cache, engine, on_held_out)
        for fold in folds_of(corpus, 1 if on_held_out else recipe.corpus.folds)
    ]
    snrs = _calibrated_snrs(plans[0], executor)
    for name, snr in snrs.items():
        plans = [plan.with_condition(recipe.conditions[name].at_snr(snr)) for plan in plans]
    scores, figures = _scores(plans, executor), _other_figures(plans, snrs, executor)
    results = RecipeResults(
        title=recipe.title,
        corpus=corpus.description,
        units=corpus.units,
        tested_on=plans[0].speech.test,
        folds=len(plans),
        stand_ins=stand_ins,
        engine=engine,
        speakers=scores.speakers.count,
        resampled=scores.speakers.unit,
        summary=summary_of(recipe, scores),
        rows=_rows(recipe, recipe.conditions, scores, figures),
        pooled=_rows(recipe, recipe.pools, scores, figures),
        comparisons=[
            scores.gain(*c.cells(), claim=n, **vars(c)) for n, c in recipe.comparisons.items()
        ],
    )
    speakers = "speakers held out of training" if on_held_out else "the test set"
    speakers = f"all speakers, in {len(plans)} folds" if plans[1:] else speakers
    method = (
        f"Corpus: {corpus.description}. Decoded by {describe_engine(engine)}, on "
        f"{len(scores.ids)} utterances of {speakers}. {scores.speakers.caveat} {recipe.note} "
        f"{stand_ins}"
    )
    write_report(out, results, scores, partial(report_of, plans[0], results, method))
    return results


def _with_stand_ins(recipe: Recipe, folders: list[Path]) -> tuple[Recipe, str]:
    """Use `otherwise` in each condition whose library is missing, and say so."""
    conditions, replaced = dict(recipe.conditions), defaultdict(list)
    for name, condition in conditions.items():
        if condition.otherwise is not None:
            try:
                halves(condition.distortions, folders)
            except MissingLibrary as error:
                conditions[name] = replace(condition, distortions=condition.otherwise)
                replaced[str(error)].append(name)
    notice = " ".join(
        f"The conditions {', '.join(names)} use the recipe's stand-in. {reason}"
        for reason, names in replaced.items()
    )
    if notice:
        warn(notice)
    return replace(recipe, conditions=conditions), notice


def _prepared(corpus: Corpus, recipe: Recipe, cache: Cache) -> Corpus:
    training, testing, _ = halves(recipe.corpus.distortions, corpus.folders, CORPUS_SEEDS)
    train, test = training.apply(corpus.parts["train"]), testing.apply(corpus.parts["test"])
    corpus = replace(corpus, parts={"train": train, "test": test})
    if corpus.units == "phones":
        return as_phones(corpus, recipe.first_cell()[0].recognizer, cache)
    return corpus


def _calibrated_snrs(plan: Plan, executor: Executor | None) -> dict[str, float]:
    """Return an SNR for each condition that asks for an error rate."""
    system = plan.recipe.first_cell()[0]
    conditions = [c for c in plan.recipe.conditions.values() if c.calibrate_to_wer is not None]
    _run(plan, [Job(calibrated_snr, system, c) for c in conditions], executor, "Calibrating")
    return {c.name: calibrated_snr(plan, system, c).get() for c in conditions}


def _scores(plans: list[Plan], executor: Executor | None) -> Scores:
    recipe, folds = plans[0].recipe, [_hypotheses(plan, executor) for plan in plans]
    hypotheses = (dict(ChainMap(*run)) for run in zip(*folds))
    cuts = [cut for plan in plans for cut in plan.speech.splits[plan.speech.test]]
    references = {cut.id: " ".join(words_of(cut)) for cut in cuts}
    scores = Scores(dict.fromkeys(recipe.systems, references), Tokenizer("none", "word"), cuts)
    for system, c in recipe.cells():
        scores.add((system.name, c.name), *(next(hypotheses) for _ in recipe.runs_of(system)))
    for name, pool in product(recipe.systems, recipe.pools):
        if recipe.is_tested(name, pool):
            scores.pool(name, pool, recipe.members_of(pool))
    return scores


def _hypotheses(plan: Plan, executor: Executor | None) -> list[Hypotheses]:
    """Train and decode each run of each cell, in order."""
    recipe, speech = plan.recipe, plan.speech
    runs = [(run, c) for system, c in recipe.cells() for run in recipe.runs_of(system)]
    training = [Job(Plan.weights, *run) for run in runs if plan.needs_tuning(run[0])]
    training += [Job(Plan.trained, *run) for run in runs]
    training.sort(key=lambda job: job.system.train_on or "")  # so that distorted audio is reused
    _run(plan, training, executor, "Training")

    cuts = {name: speech.cuts(speech.test, name).get() for name in {c.name for _, c in runs}}
    assignments = [
        Assignment(run.name, {index: system_in(plan, run, c)}, cuts[c.name], batch_size=None)
        for index, (run, c) in enumerate(runs)
    ]
    journal = Journal(plan.cache.folder / "answers.jsonl")
    return list(transcribe(assignments, executor, journal, "Decoding").values())


def _other_figures(plans: list[Plan], snrs: dict[str, float], executor: Executor | None) -> Figures:
    """Return each cell's calibrated SNR and, averaged over the folds, its weights and metrics."""
    folds = [_measured(plan, executor) for plan in plans]
    return {
        cell: {name: float(np.mean([fold[cell][name] for fold in folds])) for name in figures}
        | ({"snr_db": snrs[cell[1]]} if cell[1] in snrs else {})
        for cell, figures in folds[0].items()
    }


def _measured(plan: Plan, executor: Executor | None) -> Figures:
    """Return each cell's tuned weights, and the metrics that tables ask for."""
    recipe = plan.recipe
    requested = [
        Job(measure, recipe.runs_of(system)[0], condition)
        for metrics, measure in ON_REQUEST.items()
        for system, condition in recipe.cells_measured_by(metrics)
    ]
    _run(plan, requested, executor, "Measuring")
    weights = [Job(Plan.weights, recipe.runs_of(system)[0], c) for system, c in recipe.cells()]
    figures: Figures = defaultdict(dict)
    for job in weights + requested:
        figures[job.system.name, job.condition.name] |= job.result(plan).get()
    return figures


def _rows(recipe: Recipe, conditions: Iterable[str], scores: Scores, figures: Figures) -> list[Row]:
    first = next(iter(recipe.systems))
    clean = next((c.name for c in recipe.conditions.values() if not c.distortions), None)
    return [
        scores.row(cell, system.baseline or first, clean, **figures.get(cell, {}))
        for condition, system in product(conditions, recipe.systems.values())
        if (cell := (system.name, condition)) in scores
    ]


def _run(plan: Plan, jobs: list[Job], executor: Executor | None, label: str) -> None:
    distinct = {job.result(plan).key: job for job in jobs}
    jobs = [job for key, job in distinct.items() if not plan.cache.holds(key)]
    finished = ordered_map(partial(_compute, plan), jobs, executor)
    for _ in tqdm(finished, label, total=len(jobs), unit="job", disable=not jobs, mininterval=1):
        pass


def _compute(plan: Plan, job: Job) -> None:
    job.result(plan).get()
