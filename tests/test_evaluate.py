import json
import re
import shlex
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

import lhotse_robust as lr
from tests.support import noise, rows_of, tone, write_cut

# Names the loudest tone. The file `script` can make it misbehave on the one at 1500 Hz.
MODEL = """
import os, sys, time
from pathlib import Path
import numpy as np

HERE = Path(__file__).parent
WORDS = {500: "Low!", 1500: "middle", 5000: "HIGH."}
print("loading", file=open(HERE / "log", "a"))

def hear(samples, rate):
    assert samples.dtype == np.float32 and samples.ndim == 1
    print("noise on the standard output")
    print("call", file=open(HERE / "log", "a"))
    word = WORDS.get(round(np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)), "")
    if word == "middle" and (HERE / "script").exists():
        exec((HERE / "script").read_text())
    return word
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


def model_in(folder):
    return f"python:{folder / 'model.py'}:hear"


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
    assert {type(t) for t in variables["transforms"]} == {lr.BandLimit, lr.Telephone, lr.Gsm}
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


def test_dask_workers_can_host_a_model(cli, speech, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        options = ["--condition", "telephone", "--scheduler", cluster.scheduler_address]
        output = cli(
            "evaluate", speech, "--model", model_in(tmp_path), "--out", tmp_path / "out", *options
        )
    assert re.search(r"telephone +\| 80.0", output)
    assert (tmp_path / "log").read_text().count("loading") == 1


def test_without_transcripts_the_clean_output_is_the_reference(speech, tmp_path):
    for path in speech.glob("*.txt"):
        path.unlink()
    results = lr.evaluate(speech, model_in(tmp_path), tmp_path, conditions=["telephone"])
    assert [row["wer"] for row in results["rows"]] == [0, 80]
    assert "no transcripts" in (tmp_path / "report.html").read_text()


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
