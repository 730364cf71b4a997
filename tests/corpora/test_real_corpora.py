import lhotse
import pytest

import lhotse_robust as lr


def test_an4(corpora, tmp_path):
    manifests = lr.prepare_an4(corpora / "an4", tmp_path)
    for part in manifests.values():
        lhotse.validate_recordings_and_supervisions(**part)
    test = lhotse.load_manifest(tmp_path / "an4_supervisions_test.jsonl.gz")
    assert (len(manifests["train"]["recordings"]), len(test)) == (948, 130)
    assert sum(len(segment.text.split()) for segment in test) == 773
    assert manifests["train"]["supervisions"]["an251-fash-b"].text == "YES"


def test_fsdd(corpora):
    manifests = lr.prepare_fsdd(corpora / "fsdd")
    assert [len(manifests[name]["recordings"]) for name in ("train", "test")] == [2700, 300]
    segment = manifests["test"]["supervisions"]["7_theo_4"]
    assert (segment.text, segment.speaker) == ("seven", "theo")


def test_noisex(corpora):
    recordings = lr.prepare_noisex(corpora / "noisex")["noise"]["recordings"]
    assert (len(recordings), recordings["babble"].sampling_rate) == (10, 22050)


@pytest.mark.parametrize("prepare", [lr.prepare_an4, lr.prepare_fsdd, lr.prepare_noisex])
def test_a_wrong_folder_is_named(prepare, tmp_path):
    with pytest.raises(lr.RobustError, match=tmp_path.name):
        prepare(tmp_path)
