import io
import os
import stat
import zipfile

import numpy as np
import pytest

import bdcm_lib as bd
from bdcm_lib._support import checks
from bdcm_lib._support.archive import read_archive, write_archive


def write(path, values):
    write_archive(path, "test", 1, {}, {"values": values})


def read(path):
    with read_archive(path, "test", 1) as (_, arrays):
        return arrays["values"].tolist()


def test_a_link_and_the_permissions_stay(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    link.symlink_to("file")
    write(link, [1])
    file.chmod(0o640)
    write(link, [2])
    assert link.is_symlink() and read(file) == [2] and stat.S_IMODE(file.stat().st_mode) == 0o640
    assert sorted(tmp_path.iterdir()) == [file, link]


def test_only_an_ordinary_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="not an ordinary file"):
        write(tmp_path / "pipe", [1])


def test_an_array_that_claims_a_vast_shape(tmp_path):
    write_archive(tmp_path / "a", "test", 1, {}, {})
    claim = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**8, 10**8)}
    np.lib.format.write_array_header_1_0(claim, header)
    with zipfile.ZipFile(tmp_path / "a", "a") as archive:
        archive.writestr("values.npy", claim.getvalue())
    with pytest.raises(ValueError, match="damaged"):
        read(tmp_path / "a")


def test_a_file_that_would_not_fit_is_not_read(tmp_path, monkeypatch):
    write(tmp_path / "a", np.zeros(10_000))
    monkeypatch.setattr(checks, "_installed", lambda: 50_000)
    with pytest.raises(bd.TooLargeError, match="GB of memory"):
        read(tmp_path / "a")
