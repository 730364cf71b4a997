"""Models behind a service: many requests at once, retries, and answers that are kept."""

import asyncio
import json
import threading
import time
import urllib.error
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.cli import main
from lhotse_robust.models import pacing
from lhotse_robust.models.refusals import Refusal, refusal_in
from tests.models.service import Service, word_for
from tests.support import noise, write_cut

LENGTHS = range(4000, 4040)


@pytest.fixture
def cuts(tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "FIRST_BACKOFF", 0.002)
    return [write_cut(tmp_path, f"c{n}", noise()[:n], text=word_for(n)) for n in LENGTHS]


def run_command(cuts, folder, spec, *flags):
    CutSet(cuts).to_file(folder / "cuts.jsonl")
    words = ["evaluate", folder / "cuts.jsonl", "--model", spec, "--out", folder / "out", *flags]
    result = CliRunner().invoke(main, [*map(str, words), "--condition", "clean"])
    return result, json.loads((folder / "out/results.json").read_text())


def test_a_limited_and_faulty_service_gives_the_true_rate(cuts, tmp_path):
    with Service(30, burst=5, faults=0.1, latency=0.2) as service:
        result, results = run_command(cuts, tmp_path, service.spec_in(tmp_path), "--concurrency", 8)
    assert (result.exit_code, results["rows"][0]["wer"], results["failures"]) == (0, 0, [])
    assert service.statuses[200] == len(cuts)  # nothing is paid for twice
    assert min(service.statuses[429], service.statuses[503], service.most_at_once - 2) > 0


def test_what_a_service_never_answers_stands_apart_from_errors(cuts, tmp_path):
    with Service(1000, burst=1000, refuses=LENGTHS[5:15]) as service:
        spec = service.spec_in(tmp_path)
        result, results = run_command(cuts, tmp_path, spec)
        (row,) = results["rows"]
        assert (result.exit_code, row["wer"], row["wer_answered"], row["failed"]) == (4, 25, 0, 10)
        assert "0.0% for client.hear where it answered" in results["summary"][0]
        assert "25.0†" in result.output
        assert results["analyses"][0]["confusions"] == []
        service.refuses = ()
        result, results = run_command(cuts, tmp_path, spec)
    assert (result.exit_code, results["rows"][0]["wer"], service.statuses[200]) == (0, 0, len(cuts))


def test_an_outage_stops_the_run(cuts, tmp_path):
    asked = set()

    def hear(samples, _):
        asked.add(len(samples))
        if len(asked) > 3:
            raise ConnectionResetError
        return "word"

    with pytest.raises(lr.RobustError, match=r"refused 16 cuts in a row.*Run again"):
        lr.evaluate(cuts, hear, tmp_path, conditions=[])
    assert len(asked) == 19


def test_a_rate_limit_that_never_lifts_is_given_up(cuts, tmp_path):
    def hear(*_):
        raise RuntimeError("Rate limit exceeded")

    with pytest.raises(lr.RobustError, match="Rate limit exceeded"):
        lr.evaluate(cuts, hear, tmp_path, conditions=[], timeout=0.2)


def test_a_users_threads_are_all_in_the_function_at_once(cuts, tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, threading\nall_here = threading.Barrier(4, timeout=60)\n"
        "def hear(samples, rate):\n    all_here.wait()\n    return str(os.getpid())"
    )
    with ThreadPoolExecutor(4) as pool:
        lr.evaluate(
            cuts[:8], f"python:{tmp_path}/model.py:hear", tmp_path, conditions=[], executor=pool
        )
    lines = map(json.loads, (tmp_path / "hypotheses.jsonl").read_text().splitlines())
    (process,) = {line["text"] for line in lines}
    assert process.isdigit()


def test_a_request_that_hangs_is_made_again_and_harms_no_other(cuts, tmp_path):
    (tmp_path / "model.py").write_text(
        "import itertools, time\ncalls = itertools.count()\n"
        "def hear(samples, rate):\n    time.sleep(999 * (next(calls) == 2))\n    return 'word'"
    )
    spec = f"python:{tmp_path}/model.py:hear"
    with ThreadPoolExecutor(4) as pool:
        results = lr.evaluate(cuts[:8], spec, tmp_path, conditions=[], timeout=2, executor=pool)
    assert (results["failures"], results["rows"][0]["substitutions"]) == ([], 8)


def test_quick_failures_do_not_make_a_slow_model_broken(cuts, tmp_path):
    failures = threading.Barrier(10, action=(failed := threading.Event()).set, timeout=60)

    def hear(samples, _):
        if len(samples) % 4 == 3:
            failures.wait()
            raise with_response(400)
        failed.wait(60)
        time.sleep(0.3)
        return word_for(len(samples))

    with ThreadPoolExecutor(40) as pool:
        (row,) = lr.evaluate(cuts, hear, tmp_path, conditions=[], executor=pool)["rows"]
    assert (row["failed"], row["wer_answered"]) == (10, 0)


def test_an_asynchronous_function_keeps_one_loop(cuts, tmp_path):
    loops = set()

    async def hear(samples, _):
        loops.add((asyncio.get_running_loop(), threading.get_ident()))
        return word_for(len(samples))

    with ThreadPoolExecutor(4) as pool:
        results = lr.evaluate(cuts, hear, tmp_path, conditions=[], executor=pool)
    assert (results["rows"][0]["wer"], len(loops)) == (0, 1)


def test_a_rerun_says_first_that_it_will_ask_again_and_can_keep_the_answers(cuts, tmp_path):
    events = []

    def hear(samples, _):
        events.append("request")
        return word_for(len(samples))

    run = partial(lr.evaluate, model=hear, out=tmp_path, conditions=[])
    run(cuts[:30])
    events.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, *_: events.append(str(message))
        run(cuts[:30])
    assert events[0].startswith("30 answers")
    assert "--keep-answers" in events[0]
    assert events.count("request") == 30
    events.clear()
    write_cut(tmp_path, "c4000", noise(seed=1)[:4000])  # other audio is another question
    results = run(cuts, keep_answers=True)
    assert (len(events), results["reused"], results["rows"][0]["wer"]) == (11, 29, 0)


def with_response(status, **headers):
    error = RuntimeError("no")
    error.response = SimpleNamespace(status_code=status, headers=headers)
    return error


@pytest.mark.parametrize(
    ("error", "refusal"),
    [
        (urllib.error.HTTPError("", 429, "", {"Retry-After": "7"}, None), Refusal(True, 7)),
        (with_response(503, **{"Retry-After": "Fri, 1 Jan 2027"}), Refusal()),
        (with_response(401), None),
        (RuntimeError("curl: (22) The requested URL returned error: 429"), Refusal(True)),
        (type("ThrottlingException", (Exception,), {})(), Refusal(True)),
        (RuntimeError("502 Bad Gateway"), Refusal()),
        (TimeoutError(), Refusal()),
        (KeyError(512), None),
        (RuntimeError("RESOURCE_EXHAUSTED: Out of memory"), None),
        (ValueError("expected shape (1, 500)"), None),
    ],
    ids=repr,
)
def test_refusals_are_known_whichever_client_raises_them(error, refusal):
    assert refusal_in(error, is_hosted=False) == refusal
