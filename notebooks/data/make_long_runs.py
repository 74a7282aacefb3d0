"""Make the stored long trajectories: about 40 CPU-minutes and 3 GB of memory.

    python notebooks/data/make_long_runs.py

If it is killed, run it again to resume. Every row carries the residual that it converged to.
"""

import json
import math
import shutil
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import bdcm_lib as bd

HERE = Path(__file__).parent
STORE = HERE.parents[1] / "bdcm_lib" / "datasets"
CHECKPOINTS = HERE / ".checkpoints" / "long_runs"
LONGEST_QUENCH = {4: 11, 6: 9, 8: 8, 10: 7}
LONGEST_STABILITY = 10  # at p = 11 the test takes over 40 CPU-minutes
LONGEST_TRANSITION = {"000111": 16, "00-11": 7, "00+11": 7}

Rows = list[dict[str, Any]]


def quench(d: int, p: int, checkpoint: Path) -> Rows:
    rule = bd.minority(d)
    backward, forward = bd.solve(rule, p, checkpoint=checkpoint), bd.forward(rule, p)
    row = {"d": d, "p": p, "entropy": backward.entropy, "backward": backward.energy}
    row |= {"start": backward.energies[0], "forward": forward.energy}
    row |= {"stability": bd.stability(backward).parameter if p <= LONGEST_STABILITY else math.nan}
    return [row | {"residual": max(backward.residual, forward.residual)}]


def transitions(rule: str, p: int, checkpoint: Path) -> Rows:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*do not split")  # the column `types` says so
        found = bd.transitions(rule, p, checkpoint=checkpoint)
    known = {"rule": rule, "p": p, "types": len(found.attrs["compared"])}
    return [known | row for row in found.to_dict("records")]


def remembered(job: Callable[..., Rows], *arguments: Any) -> Rows:
    name = "_".join(map(str, [job.__name__, *arguments]))
    done, partial = CHECKPOINTS / f"{name}.json", CHECKPOINTS / f"{name}.partial"
    if not done.exists():
        print(name, flush=True)
        partial.write_text(json.dumps(job(*arguments, CHECKPOINTS / name)))
        partial.replace(done)
    return json.loads(done.read_text())


def main() -> None:
    CHECKPOINTS.mkdir(parents=True, exist_ok=True)
    for job, longest, first in ((quench, LONGEST_QUENCH, 0), (transitions, LONGEST_TRANSITION, 1)):
        cases = [(key, p) for key, last in longest.items() for p in range(first, last + 1)]
        rows = [row for case in cases for row in remembered(job, *case)]
        pd.DataFrame(rows).to_csv(
            STORE / f"long_{job.__name__}.csv", index=False, float_format="%.10g"
        )
    shutil.rmtree(CHECKPOINTS)


if __name__ == "__main__":
    main()
