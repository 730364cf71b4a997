import os
import shutil

import pytest

from lhotse_robust.files import fingerprints
from lhotse_robust.files.fingerprints import files_in, fingerprint_files, stamp_files


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content)
    os.utime(path, (1, 1))
    return path


def test_a_change_shows_behind_links_and_in_spite_of_size_and_time(tmp_path):
    weights = write(tmp_path / "store/deep/weights", "aaaa")
    (model := tmp_path / "model").mkdir()
    (model / "linked").symlink_to(tmp_path / "store")
    (model / "loop").symlink_to(model)
    (model / "dangling").symlink_to(tmp_path / "nothing")
    before = stamp_files([model])
    write(weights, "aaab")
    assert stamp_files([model]) != before
    write(weights, "aaaa")
    assert stamp_files([model]) == before


def test_a_copy_has_the_fingerprint_of_its_original(tmp_path):
    original = write(tmp_path / "a", "words")
    assert fingerprint_files([shutil.copy(original, tmp_path / "b")]) == fingerprint_files(
        [original]
    )


def test_an_untouched_file_is_read_once_and_its_note_may_be_damaged(tmp_path, cache, monkeypatch):
    monkeypatch.setattr(fingerprints, "SETTLING_SECONDS", -1)
    path = write(tmp_path / "a", "words")
    key = fingerprint_files([path])
    fingerprints._known_digests.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(fingerprints, "open", None, raising=False)
        assert fingerprint_files([path]) == key
    (notes,) = cache.glob("*/digests/*")
    notes.write_bytes(notes.read_bytes()[:-3] + b"\xff")
    fingerprints._known_digests.cache_clear()
    assert fingerprint_files([path]) == key


def test_a_place_in_an_archive_names_the_archive(tmp_path):
    archive = write(tmp_path / "wav.ark", "audio")
    assert list(files_in({"sources": [{"type": "file", "source": f"{archive}:12"}]})) == [archive]
