"""Running a recipe."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from lhotse_robust.experiment.cache import Cache, Lazy
from lhotse_robust.experiment.conditions import Channel
from lhotse_robust.experiment.corpus import load_corpus
from lhotse_robust.experiment.measurements import ON_REQUEST, calibrated_snr, decoded
from lhotse_robust.experiment.phones import as_phones
from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.recipe import Condition, Recipe, System
from lhotse_robust.experiment.report.page import render_report
from lhotse_robust.experiment.results import Measured, score_run, write_results
from lhotse_robust.hmm.search import choose_engine
from lhotse_robust.parallel import ordered_map

CORPUS_SEEDS = 1000  # apart from the conditions', or two noises in a row would be one


@dataclass(frozen=True)
class Job:
    """One cached computation for one cell, in a form that can be sent to a worker."""

    compute: Callable[[Plan, System, Condition], Lazy[Any]]
    system: System
    condition: Condition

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
) -> dict[str, Any]:
    """Compute what `out` has not cached, write results.json and report.html, return the results."""
    out = out.absolute()
    engine = choose_engine(engine or recipe.engine)
    folders = [folder.absolute() for folder in (corpora, recipe.folder, Path()) if folder]
    corpus = load_corpus(recipe.corpus, folders, out)
    common = Channel.build(recipe.corpus.distortions, corpus.folders, CORPUS_SEEDS)
    for name, cuts in corpus.parts.items():
        corpus.parts[name] = common.apply(cuts, testing=name == "test")
    cache = Cache(out / "cache")
    if corpus.units == "phones":
        corpus = as_phones(corpus, recipe.first_cell()[0].recognizer, cache)
    plan, snrs = _calibrated(Plan(recipe, corpus, cache, engine, on_held_out), executor)
    measured = _measured(plan, executor)
    for (_, condition), runs in measured.items():
        if condition in snrs:
            runs[0]["snr_db"] = snrs[condition]
    results = {
        "title": recipe.title,
        "corpus": corpus.description,
        "units": corpus.units,
        "tested_on": plan.speech.test,
        "engine": engine,
        **score_run(plan.recipe, plan.speech.splits[plan.speech.test], measured),
    }
    write_results(out, results, partial(render_report, plan, results, measured))
    return results


def _calibrated(plan: Plan, executor: Executor | None) -> tuple[Plan, dict[str, float]]:
    """Return the plan with an SNR set in each condition that asks for an error rate, and those."""
    system = plan.recipe.first_cell()[0]
    conditions = [c for c in plan.recipe.conditions.values() if c.calibrate_to_wer is not None]
    _run(plan, [Job(calibrated_snr, system, c) for c in conditions], executor, "Calibrating")
    snrs = {c.name: calibrated_snr(plan, system, c).get() for c in conditions}
    for condition in conditions:
        plan = plan.with_condition(condition.at_snr(snrs[condition.name]))
    return plan, snrs


def _measured(plan: Plan, executor: Executor | None) -> Measured:
    recipe = plan.recipe
    decoding = [
        Job(decoded, run, c) for system, c in recipe.cells() for run in recipe.runs_of(system)
    ]
    pending = [(job.system, job.condition) for job in _uncached(plan, decoding)]
    training = [Job(Plan.weights, *cell) for cell in pending if plan.needs_tuning(cell[0])]
    training += [Job(Plan.trained, *cell) for cell in pending]
    training.sort(key=lambda job: job.system.train_on or "")  # so that distorted audio is reused
    _run(plan, training, executor, "Training")

    requested = [
        Job(measure, recipe.runs_of(system)[0], condition)
        for metrics, measure in ON_REQUEST.items()
        for system, condition in recipe.cells_measured_by(metrics)
    ]
    _run(plan, decoding + requested, executor, "Decoding")
    measured: Measured = defaultdict(list)
    for job in decoding:
        measured[job.system.name, job.condition.name].append(job.result(plan).get())
    for job in requested:
        measured[job.system.name, job.condition.name][0] |= job.result(plan).get()
    return measured


def _uncached(plan: Plan, jobs: Iterable[Job]) -> list[Job]:
    distinct = {job.result(plan).key: job for job in jobs}
    return [job for key, job in distinct.items() if not plan.cache.holds(key)]


def _run(plan: Plan, jobs: list[Job], executor: Executor | None, label: str) -> None:
    jobs = _uncached(plan, jobs)
    finished = ordered_map(partial(_compute, plan), jobs, executor)
    for _ in tqdm(finished, label, total=len(jobs), unit="job", disable=not jobs, mininterval=1):
        pass


def _compute(plan: Plan, job: Job) -> None:
    job.result(plan).get()
