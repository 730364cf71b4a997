import json
import multiprocessing
import re
import shlex
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import psutil
import pytest
import torch
from click.testing import CliRunner
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.cli import main
from tests.support import noise, rows_of, tone, write_cut

# Names the loudest tone. The file `script` can make it misbehave on the one at 1500 Hz.
MODEL = """
import os, sys, time
from pathlib import Path
import numpy as np

HERE = Path(__file__).parent
WORDS = {500: "Low!", 1500: "middle", 5000: "HIGH."}
print("loading", file=open(HERE / "log", "a"))
print(os.getpid(), file=open(HERE / "processes", "a"))

def hear(samples, rate):
    assert samples.dtype == np.float32 and samples.ndim == 1
    print("noise on the standard output")
    print("call", file=open(HERE / "log", "a"))
    word = WORDS.get(round(np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)), "")
    if word == "middle" and (HERE / "script").exists():
        exec((HERE / "script").read_text())
    return word

def deaf_to_low(samples, rate):
    return hear(samples, rate).replace("Low!", "")

def babbles(samples, rate):
    return hear(samples, rate) + " too"
"""


@pytest.fixture
def speech(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (folder := tmp_path / "my speech").mkdir()
    words = {"low": 500, "middle": 1500, **{f"high{n}": 5000 for n in range(8)}}
    for seed, (name, hertz) in enumerate(words.items()):
        write_cut(folder, name, tone(hertz) + noise(seed=seed, level=0.01))
        (folder / f"{name}.txt").write_text(name.rstrip("0123456789"))
    return folder


def model_in(folder, function="hear"):
    return f"python:{folder / 'model.py'}:{function}"


def test_one_command_measures_resumes_and_advises(cli, speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["evaluate", speech, "--model", model_in(tmp_path), "--out", "out"]
    output = cli(*command)
    results = json.loads(Path("out/results.json").read_text())
    rates = {condition: row["wer"] for (condition, _), row in rows_of(results).items()}
    assert [rates[name] for name in ("clean", "lowpass-6000", "pink-20db", "telephone")] == [
        0,
        0,
        0,
        80,
    ]
    assert Path("log").read_text().split() == ["loading"] + ["call"] * 10 * len(rates)
    page = Path("out/report.html").read_text()
    assert all(
        part in page for part in ("<del>high</del>", "data:audio", "data:image", "lr.Telephone(")
    )

    Path("log").unlink()
    with Path("out/answers.jsonl").open("a") as file:
        file.write('\n["cut short')
    write_cut(speech, "low", tone(1500))
    cli(*command, "--condition", "clean")
    assert Path("log").read_text().split() == ["loading", "call"]
    assert json.loads(Path("out/results.json").read_text())["rows"][0]["substitutions"] == 1

    variables = {"transforms": []}
    exec(results["advice"][-1]["code"], variables)
    assert {type(t) for t in variables["transforms"]} == {
        lr.BandLimit,
        lr.Telephone,
        lr.Gsm,
        lr.Handset,
        lr.Mp3,
    }
    for line in re.findall(r"^ +lhotse-robust (.*)", output, re.M):
        words = [speech if word == "TRAIN" else word for word in shlex.split(line)]
        last = cli(*words, *(["--minutes", 0] if words[0] == "fit" else []))
    assert re.search(r"telephone .*\d.*\|.*\d", last)


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("os._exit(7)", "status 7"),
        ("time.sleep(999)", "no answer in 3 s"),
    ],
)
def test_a_failure_costs_one_utterance_and_is_tried_again(speech, tmp_path, script, reason):
    (tmp_path / "script").write_text(script)
    run = partial(
        lr.evaluate, speech, model_in(tmp_path), tmp_path / "out", conditions=[], timeout=3
    )
    results = run()
    assert (results["rows"][0]["errors"], results["rows"][0]["deletions"]) == (1, 1)
    (failure,) = results["failures"]
    assert (failure["id"], reason in failure["reason"]) == ("middle", True)
    assert reason in (tmp_path / "out/report.html").read_text()
    (tmp_path / "script").unlink()
    assert run()["rows"][0]["errors"] == 0


def test_a_function_that_hangs_or_never_works(speech, tmp_path):
    def hangs_once(samples, rate, calls=iter(range(99))):  # noqa: B008
        time.sleep(5 * (next(calls) == 1))
        return "high"

    results = lr.evaluate(speech, hangs_once, tmp_path, conditions=[], timeout=1)
    assert [failure["id"] for failure in results["failures"]] == ["high1"]
    with pytest.raises(lr.RobustError, match=r"first 8 cuts.*returned a NoneType"):
        lr.evaluate(speech, lambda samples, rate: None, tmp_path)


def test_a_model_that_cannot_load_says_why(speech, tmp_path):
    (tmp_path / "model.py").write_text("import absent_package")
    with pytest.raises(lr.RobustError, match="pip install absent_package"):
        lr.evaluate(speech, model_in(tmp_path), tmp_path / "out")


def test_a_command_gets_one_argument_and_no_shell(tmp_path):
    code = (
        "import sys, wave; print(len(sys.argv), sys.argv[1], wave.open(sys.argv[2]).getframerate())"
    )
    cut = write_cut(tmp_path, "a b; $(c)", tone(500, rate=8000), 8000, text="3 $HOME 8000")
    line = f"{shlex.join([sys.executable, '-c', code])} $HOME"
    results = lr.evaluate([cut], f"command:{line}", tmp_path, conditions=[], normalization="none")
    assert results["rows"][0]["errors"] == 0


def test_jobs_load_the_model_once_each_and_change_nothing(cli, speech, tmp_path):
    rates = []
    for jobs in (1, 2):
        (tmp_path / "log").unlink(missing_ok=True)
        out = tmp_path / str(jobs)
        cli(
            "evaluate",
            speech,
            "--model",
            model_in(tmp_path),
            "--out",
            out,
            "-j",
            jobs,
            "--condition",
            "gsm*",
        )
        assert 1 <= (tmp_path / "log").read_text().count("loading") <= jobs
        rates.append((out / "hypotheses.jsonl").read_text())
    assert rates[0] == rates[1]


def running_models(folder):
    return list(filter(psutil.pid_exists, map(int, (folder / "processes").read_text().split())))


def test_a_users_workers_release_the_model(speech, tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        lr.evaluate(speech, model_in(tmp_path), tmp_path, conditions=["gsm*"], executor=pool)
        assert running_models(tmp_path) == []


@pytest.mark.parametrize(
    "mode", [torch.no_grad, torch.inference_mode, partial(torch.autocast, "cpu")]
)
def test_a_function_runs_in_the_callers_torch_mode(speech, tmp_path, mode):
    def state(*_):
        product = torch.ones(1, 1, requires_grad=True) @ torch.ones(1, 1)
        return f"{product.requires_grad} {product.dtype} {product.is_inference()}"

    with mode():
        lr.evaluate(speech, state, tmp_path, conditions=[], limit=1)
        assert json.loads((tmp_path / "hypotheses.jsonl").read_text())["text"] == state()


def test_dask_workers_can_host_a_model(cli, speech, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        options = ["--condition", "telephone", "--scheduler", cluster.scheduler_address]
        output = cli(
            "evaluate", speech, "--model", model_in(tmp_path), "--out", tmp_path / "out", *options
        )
        assert running_models(tmp_path) == []
    assert re.search(r"telephone +\| 80.0", output)
    assert (tmp_path / "log").read_text().count("loading") == 1


def test_without_transcripts_no_figure_is_called_an_error_rate(cli, speech, tmp_path):
    for path in speech.glob("*.txt"):
        path.rename(path.with_suffix(".eaf"))
    command = ["evaluate", speech, "--model", model_in(tmp_path), "--out", tmp_path]
    with pytest.warns(UserWarning, match="not used"):
        output = cli(*command, "--condition", "telephone")
    results, page = (Path(tmp_path, name).read_text() for name in ("results.json", "report.html"))
    assert [row["wer"] for row in json.loads(results)["rows"]] == [0, 80]
    assert "high0.eaf" in page
    for text in (output, page):
        assert "no transcripts" in text
        assert "error rate" not in text.lower()


def test_the_standard_rate_stands_beside_ours(cli, tmp_path):
    cut = write_cut(tmp_path, "a", noise(), text="call five five one two")
    results = lr.evaluate([cut], lambda *_: "Call 5513.", tmp_path, conditions=[])
    assert (results["rows"][0]["wer"], results["rows"][0]["whisper_wer"]) == (20, 50)
    page = (tmp_path / "report.html").read_text()
    assert re.search(r"By Whisper.*<td>50\.0</td>", page, re.S)
    CutSet.from_cuts([cut]).to_file(tmp_path / "cuts.jsonl")
    (tmp_path / "heard").write_text("a Call 5513.")
    output = cli("score", tmp_path / "cuts.jsonl", tmp_path / "heard", "--normalization", "auto")
    assert re.search(r"WER 20\.0%.*\n.*Whisper.* 50\.0%", output)


@pytest.mark.parametrize(("speakers", "is_clear"), [(10, False), (40, True)])
def test_a_harm_to_three_speakers_is_no_finding(tmp_path, speakers, is_clear):
    cuts = [
        write_cut(
            tmp_path, str(n), tone(5000 if n < 12 else 500, 0.2), speaker=f"s{n * speakers // 40}"
        )
        for n in range(40)
    ]

    def model(samples, _):
        return "sa" if samples.std() > 0.1 else ""

    results = lr.evaluate(cuts, model, tmp_path, conditions=["lowpass-4000"])
    assert [row["wer"] for row in results["rows"]] == [0, 30]
    assert results["resampled"] == ("utterances" if is_clear else "speakers")
    assert ("lowpass-4000" in results["summary"][1]) == is_clear


def test_advice_fits_on_another_noise_than_it_checks_on(speech, tmp_path):
    write_cut(tmp_path, "whistle", tone(1500))
    drowned = f"drowned: [AddNoise: {{noise: {tmp_path}/whistle.wav, snr_db: -9}}]"
    advice = lr.evaluate(speech, model_in(tmp_path), tmp_path, conditions=[drowned])["advice"]
    distort, _, check = advice[-2]["code"].splitlines()
    assert ["whistle" in code for code in (distort, check, advice[-1]["code"])] == [
        False,
        True,
        False,
    ]
    assert "OTHER_NOISE is another recording" in advice[-2]["text"]


def test_own_conditions_and_noises(cli, speech, tmp_path):
    write_cut(tmp_path, "whistle", tone(1500))
    (tmp_path / "own.yaml").write_text("drowned: [AddNoise: {noise: whistle.wav, snr_db: -9}]")
    options = [
        "--condition",
        tmp_path / "own.yaml",
        "--condition",
        "<b>: [BandLimit: {high_hz: 999}]",
    ]
    cli(
        "evaluate",
        speech,
        "--model",
        model_in(tmp_path),
        "--out",
        tmp_path,
        *options,
        "--noise",
        tmp_path / "whistle.wav",
    )
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    rates = {row["condition"]: row["wer"] for row in rows}
    assert [rates[name] for name in ("drowned", "<b>", "whistle-20db")] == [90, 90, 0]
    assert "<b>" not in (tmp_path / "report.html").read_text()
    assert "Did you mean 'telephone'" in cli(
        "evaluate", speech, "--model", model_in(tmp_path), "--condition", "telefone", fails=True
    )


def test_loops_are_named(speech, tmp_path):
    results = lr.evaluate(speech, lambda *_: "again " * 50, tmp_path, conditions=[], limit=1)
    assert len(results["rows"][0]["looping"]) == 1
    assert "repeats itself" in (tmp_path / "report.html").read_text()


def test_each_speaker_of_a_call_is_heard_on_their_own_channel(speech, tmp_path):
    call = write_cut(tmp_path, "call", [tone(500), tone(1500)])
    (segment,) = call.supervisions
    call.supervisions = [
        replace(segment, id=w, text=w, channel=n) for n, w in enumerate(["low", "middle"])
    ]
    (row,) = lr.evaluate([call], model_in(tmp_path), tmp_path, conditions=[])["rows"]
    assert (row["words"], row["errors"]) == (2, 0)


@pytest.mark.parametrize("base", [lr.Mfcc(), lr.Fbank()], ids=["as features", "as audio"])
def test_a_saved_recogniser_behind_an_extractor(asr, train, unseen, base, tmp_path):
    asr.save(tmp_path / "model")
    narrow = lr.BandLimit(high_hz=2000)
    extractor = lr.compensate(base, lr.BandCompensator.fit(train, narrow(train), base, classes=8))
    results = lr.evaluate(
        unseen, tmp_path / "model", tmp_path, extractor, conditions={"narrow": narrow}
    )
    rows = rows_of(results)
    assert rows["narrow", "compensated"]["wer"] < rows["narrow", "none"]["wer"] / 2
    assert "helps this model in: narrow" in results["advice"][0]["text"]


def test_advice_does_not_mistake_an_outage_or_a_tiny_sample_for_a_finding(speech, tmp_path):
    def advice(model, **options):
        results = lr.evaluate(speech, model, tmp_path, conditions=["telephone"], **options)
        return " ".join(paragraph["text"] for paragraph in results["advice"])

    answers = iter(["high"] * 8 + ["low", "middle"])
    after_outage = advice(lambda *_: next(answers))
    assert "failed 10 times" in after_outage
    assert "These conditions raise" not in after_outage
    on_three = advice(model_in(tmp_path), limit=3)
    assert "too few" in on_three
    assert "No condition" not in on_three
    assert "hard for this model" in advice(lambda *_: "wrong")


def test_a_file_without_a_transcript_is_named_and_left_out(speech, tmp_path):
    (speech / "low.txt").unlink()
    with pytest.warns(UserWarning, match=r"no transcript.*low"):
        assert lr.evaluate(speech, lambda *_: "", tmp_path, conditions=[])["utterances"] == 9


def test_a_rerun_notices_piped_audio_and_a_commands_files(tmp_path):
    (data := tmp_path / "data").mkdir()
    (weights := tmp_path / "weights").mkdir()
    (data / "wav.scp").write_text(
        f"piped cat {tmp_path / 'a.wav'} |\nstereo {tmp_path / 'b.wav'}\n"
    )
    (weights / "part").write_text("1")
    write_cut(tmp_path, "a", tone(500))
    write_cut(tmp_path, "b", [tone(500), tone(1500)])

    def reused():
        return lr.evaluate(
            data, f"command:echo --model={weights}", tmp_path / "out", conditions=[]
        )["reused"]

    assert [reused(), reused()] == [0, 3]  # each channel of the call is an utterance
    write_cut(tmp_path, "a", tone(1500))
    assert reused() == 2
    (weights / "part").write_text("22")
    assert reused() == 0


def calls_in(folder):
    """How often a model was asked since the last look."""
    log = folder / "log"
    count = log.read_text().count("call") if log.exists() else 0
    log.unlink(missing_ok=True)
    return count


def test_models_are_compared_in_pairs_and_only_what_is_new_is_transcribed(cli, speech, tmp_path):
    specs = [model_in(tmp_path, name) for name in ("babbles", "hear", "deaf_to_low")]
    command = ["evaluate", speech, "--out", tmp_path / "out", "--condition", "telephone"]
    cli(*command, "--model", specs[0], "--model", specs[1])
    assert calls_in(tmp_path) == 40
    command += [word for spec in specs for word in ("--model", spec)]
    cli(*command)
    assert calls_in(tmp_path) == 20
    cli(*command, "--normalization", "basic")
    assert calls_in(tmp_path) == 0

    results = json.loads((tmp_path / "out/results.json").read_text())
    clean = {row["model"]: row for row in results["rows"] if row["condition"] == "clean"}
    assert [clean[spec]["wer"] for spec in specs] == [100, 0, 10]
    assert clean[specs[1]]["p_value"] < 0.01
    gains = {
        (specs.index(row["baseline_model"]), specs.index(row["model"])): row["gain"]
        for row in results["comparisons"]
        if row["condition"] == "clean"
    }
    assert gains == {(0, 1): 100, (0, 2): 90, (1, 2): -10}
    assert "cannot tell them apart" in results["summary"][2]


def test_the_report_opens_with_the_answer(speech, tmp_path):
    models = [model_in(tmp_path, name) for name in ("babbles", "hear")]
    results = lr.evaluate(speech, models, tmp_path, conditions=["lowpass-[62]*", "voip*"])
    start, hurts, choice = results["summary"]
    assert "0.0% for model.hear and 100.0% for model.babbles" in start
    assert "lowpass-2500" in hurts
    assert "lowpass-6000" not in hurts
    assert choice.startswith("Choose model.hear")
    page = (tmp_path / "report.html").read_text()
    assert page.index(choice) < page.index("<img") < page.index("<table")
    assert page.count("<img") == 3  # the overview, and curves for bandwidth and lost packets


def test_all_models_hear_the_same_audio(speech, tmp_path):
    heard = [], []
    models = [lambda samples, _, own=own: own.append(samples.tobytes()) or "" for own in heard]
    results = lr.evaluate(speech, models, tmp_path, conditions={"noisy": [lr.AddNoise(), lr.Gsm()]})
    assert heard[0] == heard[1]
    assert len(set(heard[0])) == 20
    assert len({row["model"] for row in results["rows"]}) == 2


def test_without_transcripts_models_are_not_ranked(speech, tmp_path):
    for path in speech.glob("*.txt"):
        path.unlink()
    models = [model_in(tmp_path, name) for name in ("hear", "babbles")]
    results = lr.evaluate(speech, models, tmp_path, conditions=[])
    assert [row["wer"] for row in results["rows"]] == [0, 0]
    assert (results["comparisons"], "needs transcripts" in results["summary"][2]) == ([], True)


def test_the_real_time_factor_leaves_out_loading(speech, tmp_path, monkeypatch):
    (tmp_path / "clock.py").write_text(
        "import time\nnow = [1000.0]\ntime.perf_counter = lambda: now[0]\nnow[0] += 500\n"
        "def hear(samples, rate):\n    now[0] += 40\n    return 'high'"
    )
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    results = lr.evaluate(speech, f"python:{tmp_path}/clock.py:hear", tmp_path, conditions=[])
    assert results["rows"][0]["real_time_factor"] == pytest.approx(40)


def test_several_extractors_are_named_by_their_files(cli, asr, toy, train, tmp_path):
    asr.save(tmp_path / "model")
    step = lr.BandCompensator.fit(train, lr.BandLimit(high_hz=2000)(train), lr.Mfcc(), classes=8)
    lr.compensate(lr.Mfcc(), step).to_yaml(tmp_path / "band.yaml")
    lr.compensate(lr.Mfcc()).to_yaml(tmp_path / "idle.yaml")
    command = ["evaluate", toy / "test.jsonl", "--model", tmp_path / "model", "--out", tmp_path]
    command += ["--condition", "narrow: [BandLimit: {high_hz: 2000}]"]
    command += ["--extractor", tmp_path / "band.yaml"]
    cli(*command, "--extractor", tmp_path / "idle.yaml")
    rows = rows_of(json.loads((tmp_path / "results.json").read_text()))
    none, band, idle = (rows["narrow", name]["wer"] for name in ("none", "band", "idle"))
    assert band < none / 2 == idle / 2
    cli(*command, "--fail-above", f"narrow={none / 2}")  # the model is judged behind its extractor


def test_rates_by_speaker_and_by_a_column(cli, speech, tmp_path):
    rows = [f"{p.name},{p.stem.rstrip('01234567')}" for p in sorted(speech.glob("*.wav"))]
    rows = [f"{row},ann,north" for row in rows[:8]] + [f"{rows[8]},bob,south", f"{rows[9]},bob,"]
    (speech / "metadata.csv").write_text("\n".join(["file,text,client_id,Home Region", *rows]))
    command = ["evaluate", speech, "--model", model_in(tmp_path, "deaf_to_low"), "--out", tmp_path]
    output = cli(*command, "--condition", "clean", "--by", "client_id", "--by", "home_region")
    groups = json.loads((tmp_path / "results.json").read_text())["groups"]
    assert {row["value"]: (row["words"], row["deletions"], row["wer"]) for row in groups} == {
        "ann": (8, 0, 0),
        "bob": (2, 1, 50),
        "north": (8, 0, 0),
        "south": (1, 1, 100),
        "(not given)": (1, 0, 0),
    }
    assert "south" in output
    assert "south" in (tmp_path / "report.html").read_text()
    calls_in(tmp_path)
    assert "Home Region" in cli(*command, "--by", "accent", fails=True)
    assert calls_in(tmp_path) == 0


def test_guards_give_a_status_of_their_own(speech, tmp_path):
    def status(function, out, *flags):
        command = [
            "evaluate",
            speech,
            "--model",
            model_in(tmp_path, function),
            "--out",
            tmp_path / out,
        ]
        command += ["--condition", "telephone", *flags]
        return CliRunner().invoke(main, list(map(str, command)), catch_exceptions=False).exit_code

    assert status("hear", "old", "--fail-above", "telephone=80", "--fail-above", "clean=0%") == 0
    assert status("hear", "old", "--fail-above", "tele*=79.9") == 3
    assert status("hear", "old", "--fail-above", "telefone=90") == 1
    assert status("hear", "old", "--fail-above", "telephone") == 2
    earlier = ["--no-worse-than", tmp_path / "old/results.json"]
    assert status("hear", "new", *earlier) == 0
    assert status("deaf_to_low", "new", *earlier) == 3
    assert "above the 0.00%" in (tmp_path / "new/report.html").read_text()
    assert status("hear", "old", "--no-worse-than", tmp_path / "new/results.json") == 0
    assert status("hear", "old", *earlier) == 1  # it would overwrite what it is compared with
    assert status("hear", "new", *earlier, "--limit", 5) == 1
    assert status("hear", "new", "--no-worse-than", tmp_path / "model.py") == 1
    for path in speech.glob("*.txt"):
        path.unlink()
    assert status("hear", "new", "--fail-above", "clean=5") == 1


@pytest.mark.parametrize("high_hz", [None, 3400])
def test_speech_is_called_narrowband_only_if_it_is(corpora, tmp_path, high_hz):
    cuts = lr.to_cuts(lr.prepare_an4(corpora / "an4")["test"]).subset(first=30)
    cuts = lr.BandLimit(high_hz=high_hz)(cuts) if high_hz else cuts
    advice = lr.evaluate(cuts, lambda *_: "wrong", tmp_path, conditions=[])["advice"]
    assert ("narrowband" in advice[0]["text"]) == bool(high_hz)
