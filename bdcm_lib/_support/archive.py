"""The one file format: a NumPy .npz archive with a JSON header, and never a pickle."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .checks import require_memory
from .errors import TooLargeError

FilePath = str | os.PathLike[str]
Contents = tuple[dict[str, Any], dict[str, np.ndarray]]  # a header and arrays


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
    """Write beside `path` and then rename, so that a crash leaves an earlier file whole.

    A symbolic link is followed, and an earlier file hands on its permissions and its group.
    """
    path = Path(os.path.realpath(path))
    if os.path.lexists(path) and not path.is_file():
        raise ValueError(f"{path} is not an ordinary file, so it is not replaced")
    text = json.dumps({"format": f"bdcm_lib {kind}", "version": version, **header})
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            with suppress(OSError):  # no earlier file, or a file system without permissions
                shutil.copymode(path, partial)
                if hasattr(os, "chown"):
                    os.chown(partial, -1, path.stat().st_gid)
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
                size = sum(member.file_size for member in arrays.zip.infolist())
                require_memory(size, f"{path}, unless it is damaged,", "Use a larger machine.")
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
        except TooLargeError:
            raise
        except Exception as error:  # zip, NumPy and JSON each have many ways to fail
            raise ValueError(f"{path} is damaged, or is not a {kind} of bdcm_lib") from error
    raise ValueError(f"cannot read {path}: {refusal}")
