"""Jobs whose rows are kept, so that a script that was killed does not repeat them."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
STORE = HERE.parents[1] / "bdcm_lib" / "datasets"
CHECKPOINTS = HERE / ".checkpoints"

Rows = list[dict[str, Any]]


def remembered(folder: Path, job: Callable[..., Rows], *arguments: Any) -> Rows:
    """The rows of `job`. After its `arguments` it gets a path for a checkpoint of its own.

    Each row gains `seconds`, the CPU time of the job.
    """
    name = "_".join(map(str, [job.__name__, *arguments]))
    done, partial = folder / f"{name}.json", folder / f"{name}.partial"
    if not done.exists():
        print(name, flush=True)
        folder.mkdir(parents=True, exist_ok=True)
        began, rows = time.process_time(), job(*arguments, folder / name)
        seconds = round(time.process_time() - began, 1)
        partial.write_text(json.dumps([row | {"seconds": seconds} for row in rows]))
        partial.replace(done)
    return json.loads(done.read_text())
