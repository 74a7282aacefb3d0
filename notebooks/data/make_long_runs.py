"""Make the stored long trajectories: about 40 CPU-minutes and 3 GB of memory.

    python notebooks/data/make_long_runs.py

If it is killed, run it again to resume. Every row carries the residual that it converged to.
"""

import math
import shutil
import warnings
from pathlib import Path

import pandas as pd

import bdcm_lib as bd
from resumable import CHECKPOINTS, STORE, Rows, remembered

FOLDER = CHECKPOINTS / "long_runs"
LONGEST_QUENCH = {4: 11, 6: 9, 8: 8, 10: 7}
LONGEST_STABILITY = 10  # at p = 11 the test takes over 40 CPU-minutes
LONGEST_TRANSITION = {"000111": 16, "00-11": 7, "00+11": 7}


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


def main() -> None:
    for job, longest, first in ((quench, LONGEST_QUENCH, 0), (transitions, LONGEST_TRANSITION, 1)):
        cases = [(key, p) for key, last in longest.items() for p in range(first, last + 1)]
        rows = [row for case in cases for row in remembered(FOLDER, job, *case)]
        pd.DataFrame(rows).drop(columns="seconds").to_csv(
            STORE / f"long_{job.__name__}.csv", index=False, float_format="%.10g"
        )
    shutil.rmtree(FOLDER)


if __name__ == "__main__":
    main()
