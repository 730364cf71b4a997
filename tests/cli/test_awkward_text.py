"""Users' text in what is written, and the lines that say what ran out."""

import errno
import io
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from lhotse import CutSet, Recording
from matplotlib.figure import Figure

import lhotse_robust as lr
from lhotse_robust.cuts import reading
from lhotse_robust.files.atomic import atomic_path
from lhotse_robust.report.lettering import plain, with_fonts
from lhotse_robust.report.tables import Listing, for_spreadsheet
from tests.support import noise, write_cut


def test_a_cell_is_never_a_formula():
    cells = ["=A1", " +1", "-x", "@sum", "\t=A1", "a=b"]
    assert list(map(for_spreadsheet, cells)) == ["'=A1", "' +1", "'-x", "'@sum", r"\t=A1", "a=b"]


def test_a_terminal_table_keeps_its_rows_and_columns():
    lines = Listing("By region", [{"a|b": "x | y\nz\x1b[2J", "n": "1"}]).as_text().splitlines()[2:]
    assert [len(re.findall(r"(?<!\\)\|", line)) for line in lines] == [3, 3, 3]
    assert r"x \| y\nz\x1b[2J" in lines[2]


def test_a_legend_shows_any_name():
    names, figure = ["_private", "모델", "模型", r"$\nothing$", "caf\udce9", "Ⓐ"], Figure()
    axes = figure.subplots()
    for name in names:
        axes.plot([], label=plain(name))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        legend = figure.legend()
        with_fonts(figure).savefig(io.BytesIO())
    assert len({text.get_text() for text in legend.get_texts()}) == len(names)


def test_kaldi_gets_no_control_characters_and_no_audio_for_a_bad_id(tmp_path):
    cut = write_cut(tmp_path, "a", noise(), text="one\x07two\x9b")
    with pytest.warns(UserWarning, match="control"):
        lr.export_kaldi([cut], tmp_path / "data")
    assert (tmp_path / "data/text").read_text() == "a one two\n"
    with pytest.raises(lr.RobustError, match="Rename"):
        lr.export_kaldi(
            [cut, write_cut(tmp_path, "b", noise(), speaker="Ann Lee")], tmp_path / "new"
        )
    assert not (tmp_path / "new_wav").exists()


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (MemoryError(), "out of memory"),
        (RuntimeError("DefaultCPUAllocator: can't allocate memory"), "out of memory"),
        (OSError(errno.ENOSPC, "No space left on device"), "disk is full"),
        (UnicodeEncodeError("utf-8", "caf\udce9", 3, 4, "surrogates"), "not UTF-8"),
    ],
)
def test_what_ran_out_is_named_in_one_line(cli, tmp_path, monkeypatch, error, cause):
    def fail(*_, **__):
        if isinstance(error, MemoryError):  # as Lhotse fails to raise NumPy's again
            try:
                raise error
            except MemoryError:
                raise TypeError("missing an argument") from None
        raise error

    CutSet.from_cuts([write_cut(tmp_path, "a", noise())]).to_file(tmp_path / "cuts.jsonl")
    monkeypatch.setattr(Recording, "load_audio", fail)
    (line,) = cli(
        "export-kaldi", tmp_path / "cuts.jsonl", tmp_path / "data", fails=True
    ).splitlines()
    assert cause in line


def test_a_full_disk_is_named_when_a_library_hides_it(tmp_path):
    resource = pytest.importorskip("resource")
    soundfile, limits = pytest.importorskip("soundfile"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with (
            pytest.raises(OSError, match=r"too large.*/a\.wav"),
            atomic_path(tmp_path / "a.wav") as path,
        ):
            soundfile.write(path, np.zeros(16000), 16000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("output_rate", [None, 11025])
def test_a_long_cut_is_read_exactly_in_little_more_than_its_size(
    tmp_path, monkeypatch, output_rate
):
    monkeypatch.setattr(reading, "LONG_SECONDS", 10)
    monkeypatch.setattr(reading, "READ_SECONDS", 3)
    whole = write_cut(tmp_path, "a", np.tile(noise(), 61)).truncate(offset=0.3337)
    (cut,) = lr.AddNoise(seed=0, output_rate=output_rate)(CutSet.from_cuts([whole]))
    expected = cut.load_audio()
    tracemalloc.start()
    audio, peak = reading.audio_of(cut), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(audio, expected)
    assert peak < 1.8 * audio.nbytes
