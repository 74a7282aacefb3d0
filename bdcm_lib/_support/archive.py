"""The one file format: a NumPy .npz archive with a JSON header, and never a pickle."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

FilePath = str | os.PathLike[str]
Contents = tuple[dict[str, Any], dict[str, np.ndarray]]  # a header and arrays

# What reading a damaged archive, or using contents of the wrong shape, can raise.
_DAMAGE = (
    *(ValueError, KeyError, IndexError, TypeError, AttributeError, EOFError, OSError),
    *(RuntimeError, zipfile.BadZipFile, zlib.error),
)


def as_path(name: str, path: Any) -> Path:
    """Check that `path` is one, in a folder that exists."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {path!r}")
    path = Path(path).expanduser()
    if not path.parent.is_dir():
        raise ValueError(f"the folder of the {name} {path} does not exist")
    return path


def write_archive(
    path: Path, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Write beside `path` and then rename, so that a crash leaves an earlier file whole."""
    text = json.dumps({"format": f"bdcm_lib {kind}", "version": version, **header})
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, header=text, **arrays)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def read_archive(path: Path, kind: str, version: int) -> Iterator[tuple[dict[str, Any], Any]]:
    """The header and the arrays. Any failure to make sense of them is reported as damage."""
    with path.open("rb") as stream:
        try:
            with np.load(stream, allow_pickle=False) as arrays:
                header = json.loads(str(arrays["header"]))
                if header["format"] != f"bdcm_lib {kind}":
                    refusal = f"it is marked {header['format']!r}, so it is not a {kind}"
                elif header["version"] > version:
                    refusal = (
                        f"its format version {header['version']} is newer than version {version}, "
                        "the latest that this release reads. Upgrade bdcm_lib"
                    )
                else:
                    yield header, arrays
                    return
        except _DAMAGE as error:
            raise ValueError(f"{path} is damaged, or is not a {kind} of bdcm_lib") from error
    raise ValueError(f"cannot read {path}: {refusal}")
