"""Make the entropy curves that the phase explorer shows: about a CPU-minute.

python notebooks/data/make_phase_curves.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

import bdcm_lib as bd

STORE = Path(__file__).parents[2] / "bdcm_lib" / "datasets"
RULES, LONGEST, GRID = ("000111", "00+11", "00-11"), 5, np.arange(41) / 40
COLUMNS = [
    "rule",
    "p",
    "attractor_type",
    "m_init",
    "entropy",
    "m_attr",
    "rho",
    "dominant",
]


def main() -> None:
    curves = pd.concat(
        bd.entropy_curves(rule, p, GRID).assign(rule=rule, p=p)
        for rule in RULES
        for p in range(1, LONGEST + 1)
    )
    if not curves.converged.all():
        raise bd.ConvergenceError(f"branches were lost:\n{curves[~curves.converged]}")
    curves[COLUMNS].round(6).to_csv(STORE / "phase_curves.csv", index=False)


if __name__ == "__main__":
    main()
