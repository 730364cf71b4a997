import shlex

import numpy as np
import pytest
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.features.compensated import load_extractor
from tests.support import noise, one, write_cut


def test_finds_planted_faults(unseen, tmp_path):
    speech = unseen[0]
    loud = np.clip(10 * speech.load_audio(), -0.5, 0.5)
    cuts = [
        speech,
        one(lr.BandLimit(300, 3400), speech),
        one(lr.AddNoise(snr_db=5, seed=0), speech),
        write_cut(tmp_path, "clipped", loud),
        write_cut(tmp_path, "silent", np.zeros(99)),
        one(lr.BandLimit(high_hz=5000), write_cut(tmp_path, "long", noise(130))),
    ]
    plain, narrow, noisy, clipped, silent, long = lr.inspect_cuts(cuts)
    assert (plain.low_hz, plain.bandwidth_hz, plain.clipped) == (0, 8000, 0)
    assert [narrow.low_hz, narrow.bandwidth_hz, long.bandwidth_hz] == pytest.approx(
        [300, 3400, 5000], abs=60
    )
    assert noisy.snr_db == pytest.approx(5, abs=1.5)
    assert clipped.clipped == pytest.approx(np.mean(np.abs(loud) == 0.5), rel=0.4)
    assert silent.bandwidth_hz == 0


def test_finds_telephone_audio_among_real_wideband_files(corpora):
    cuts = lr.to_cuts(lr.prepare_timit(corpora / "timit-sample")["test"])
    calls = lr.Telephone(seed=0)(cuts)
    assert min(cut.bandwidth_hz for cut in lr.inspect_cuts(cuts)) > 6500
    assert all(3200 < cut.bandwidth_hz < 4000 for cut in lr.inspect_cuts(calls))


@pytest.mark.parametrize(
    ("distortion", "step"),
    [
        (lr.BandLimit(300, 3400, p=0.4, seed=0), lr.BandCompensator),
        (lr.AddNoise(snr_db=5, p=0.4, seed=0), lr.JacEnhancer),
    ],
)
def test_the_suggested_command_fits_the_matching_compensator(
    cli, unseen, tmp_path, distortion, step
):
    (tmp_path / "my audio").mkdir()
    for cut in distortion(unseen):
        write_cut(tmp_path / "my audio", cut.id, cut.load_audio(), subtype="PCM_16")
    out = tmp_path / "my report"
    output = cli("inspect", tmp_path / "my audio", "--out", out)
    assert len((out / "table.tsv").read_text().splitlines()) == 21
    assert 3 < len(CutSet.from_file(out / "wideband.jsonl.gz")) < 17
    assert "--for-model YOUR_MODEL" in output
    cli(*shlex.split(output.splitlines()[-1])[1:])
    assert isinstance(load_extractor(out / "extractor.yaml").steps[0], step)
