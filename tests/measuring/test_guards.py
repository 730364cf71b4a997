import gzip
import json
import os
import shutil

import pytest
from lhotse import CutSet, MonoCut, Recording

import lhotse_robust as lr
from lhotse_robust.measuring.cache import Cache
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.versions import AudioVersions
from lhotse_robust.models.hypothesis import Hypothesis
from tests.support import noise, write_cut


@pytest.fixture
def measure(tmp_path, monkeypatch):
    """Evaluates the folder `a`, or another like it, in its own noise. No report is drawn."""
    monkeypatch.setattr("lhotse_robust.report.page._png", lambda figure: "")
    (speech := tmp_path / "a/speech").mkdir(parents=True)
    for seed, text in enumerate(["yes", "no"]):
        write_cut(speech, str(seed), noise(seed=seed))
        (speech / f"{seed}.txt").write_text(text)
    write_cut(tmp_path / "a", "hum", noise(seed=7))

    def run(folder="a", snr_db=10, name="hum", **options):
        conditions = {name: lr.AddNoise(tmp_path / folder / "hum.wav", snr_db)}
        speech, out = tmp_path / folder / "speech", tmp_path / "out"
        return lr.evaluate(speech, lambda *_: "yes", out, conditions=conditions, **options)

    return run


def saved(folder, results):
    (folder / "old.json").write_text(json.dumps(results))
    return folder / "old.json"


def test_only_the_same_speech_and_conditions_are_compared_wherever_they_lie(measure, tmp_path):
    old = saved(tmp_path, measure())
    copy = shutil.copytree(tmp_path / "a", tmp_path / "b")
    moved = measure("b", no_worse_than=old)
    assert (moved["violations"], moved["warnings"]) == ([], [])

    def refusal(**options):
        with pytest.raises(lr.RobustError, match="cannot be compared") as error:
            measure("b", no_worse_than=old, **options)
        return str(error.value)

    assert "['hum']" in refusal(snr_db=11)
    write_cut(copy, "hum", noise(seed=8))
    assert "['hum']" in refusal()
    (copy / "speech/0.txt").write_text("no")
    (copy / "speech/1.txt").write_text("yes")
    assert "other references" in refusal()
    write_cut(copy / "speech", "0", noise(seed=9))
    assert "other audio" in refusal()


def test_an_older_file_guards_what_it_can_and_must_hold_rates(measure, tmp_path):
    old = measure()
    del old["fingerprints"]
    old["rows"][0]["wer"] = 10
    with pytest.warns(UserWarning, match="could not be checked"):
        results = measure(no_worse_than=saved(tmp_path, old))
    assert len(results["violations"]) == len(results["warnings"]) == 1
    for rate in (float("nan"), float("inf"), -1, None, "5", True):
        old["rows"][0]["wer"] = rate
        with pytest.raises(lr.RobustError, match="no rate"):
            measure(no_worse_than=saved(tmp_path, old))


def test_a_condition_cannot_take_the_pools_name(measure):
    with pytest.raises(lr.RobustError, match="Rename"):
        measure(name="all distorted")


def test_a_noise_inside_a_mix_inside_a_transform_is_followed(tmp_path):
    speech, *tracks = (write_cut(tmp_path, f"{n}", noise(seed=n)) for n in range(3))
    (cut,) = lr.AddNoise(tracks[0].mix(tracks[1]), seed=0)(CutSet.from_cuts([speech]))
    before, status = AudioVersions().of(cut), (tmp_path / "2.wav").stat()
    assert AudioVersions().of(MonoCut.from_dict(json.loads(json.dumps(cut.to_dict())))) == before
    write_cut(tmp_path, "2", noise(seed=5))
    os.utime(tmp_path / "2.wav", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert AudioVersions().of(cut) != before


def test_audio_in_memory_has_the_version_of_its_file(tmp_path):
    cut, versions = write_cut(tmp_path, "a", noise()), AudioVersions()
    held = Recording.from_bytes((tmp_path / "a.wav").read_bytes(), "other").to_cut()
    assert versions.of(held) == versions.of(cut)


def test_a_damaged_line_of_the_journal_is_forgotten(tmp_path):
    path = tmp_path / "answers.jsonl"
    Journal(path).add({"a": Hypothesis("one, two"), "b": Hypothesis("three")})
    path.write_bytes(path.read_bytes().replace(b"three", b"thre3") + b'\n["c", 5]\n"de"\n\xff\0')
    assert Journal(path) == {"a": Hypothesis("one, two")}


@pytest.mark.parametrize("content", [b"", b"null", b"{}", b"[1]", gzip.compress(b"[1]")[:-6]])
def test_a_damaged_cache_entry_is_computed_again(tmp_path, content):
    cache = Cache(tmp_path)
    assert [cache.get("key", lambda: 1), cache.get("key", lambda: 2)] == [1, 1]
    next(tmp_path.glob("*.gz")).write_bytes(content)
    assert cache.get("key", lambda: 3) == 3
