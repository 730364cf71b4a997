"""Running a recipe."""

import json
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from lhotse_robust.experiment.cache import Cache
from lhotse_robust.experiment.conditions import Channel
from lhotse_robust.experiment.corpus import load_corpus
from lhotse_robust.experiment.phones import as_phones
from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.recipe import CHANNEL_METRICS, Recipe
from lhotse_robust.experiment.report.page import render_report
from lhotse_robust.experiment.results import Cell, score_run
from lhotse_robust.files.atomic import write_atomically
from lhotse_robust.hmm.search import choose_engine
from lhotse_robust.parallel import ordered_map

CORPUS_SEEDS = 1000  # apart from the conditions', or two noises in a row would be one

Job = tuple[str, tuple[Any, ...]]  # a method of the plan, and its arguments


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
    plan = Plan(recipe, corpus, cache, engine, on_held_out)

    to_calibrate = [c for c in recipe.conditions.values() if c.calibrate_to_wer is not None]
    _run(
        plan, _uncached(plan, [("calibrated", (c,)) for c in to_calibrate]), executor, "Calibrating"
    )
    snrs = {condition.name: plan.calibrated(condition).get() for condition in to_calibrate}
    for condition in to_calibrate:
        plan = plan.with_condition(condition.at_snr(snrs[condition.name]))
    recipe = plan.recipe

    cells = recipe.cells()
    decoding = [("decoded", cell) for cell in cells]
    pending = [cell for _, cell in _uncached(plan, decoding)]
    training: list[Job] = [("weights", cell) for cell in pending if plan.needs_tuning(cell[0])]
    training += [("trained", (*cell, plan.train)) for cell in pending]
    training.sort(key=lambda job: job[1][0].train_on or "")  # so that distorted audio is reused
    _run(plan, _uncached(plan, training), executor, "Training")
    measuring = [("channel_accuracy", cell) for cell in recipe.cells_measured_by(CHANNEL_METRICS)]
    _run(plan, _uncached(plan, decoding + measuring), executor, "Decoding")

    decoded: dict[Cell, dict[str, Any]] = defaultdict(dict)
    for name, (system, condition) in decoding + measuring:
        decoded[system.name, condition.name] |= getattr(plan, name)(system, condition).get()
        if condition.name in snrs:
            decoded[system.name, condition.name]["snr_db"] = snrs[condition.name]
    rows, pooled = score_run(recipe, plan.splits[plan.test], decoded)
    results = {
        "title": recipe.title,
        "corpus": corpus.description,
        "units": corpus.units,
        "tested_on": plan.test,
        "engine": engine,
        "rows": rows,
        "pooled": pooled,
    }
    (out / "report.html").unlink(
        missing_ok=True
    )  # so that an old one never stands beside new results
    write_atomically(out / "results.json", json.dumps(results, indent=1, ensure_ascii=False))
    write_atomically(out / "report.html", render_report(plan, results, decoded))
    return results


def _uncached(plan: Plan, jobs: Iterable[Job]) -> list[Job]:
    distinct = {getattr(plan, name)(*arguments).key: (name, arguments) for name, arguments in jobs}
    return [job for key, job in distinct.items() if not plan.cache.holds(key)]


def _run(plan: Plan, jobs: list[Job], executor: Executor | None, label: str) -> None:
    finished = ordered_map(partial(_compute, plan), jobs, executor)
    for _ in tqdm(finished, label, total=len(jobs), unit="job", disable=not jobs, mininterval=1):
        pass


def _compute(plan: Plan, job: Job) -> None:
    name, arguments = job
    getattr(plan, name)(*arguments).get()
