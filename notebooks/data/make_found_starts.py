"""Make the magnetisations that `find_start` reaches on random regular graphs: 4 CPU-minutes.

python notebooks/data/make_found_starts.py
"""

import time
from pathlib import Path

import pandas as pd

import bdcm_lib as bd

STORE = Path(__file__).parents[2] / "bdcm_lib" / "datasets"
N = 10_000
CASES = [(d, p, 1.0) for p in (1, 2) for d in (3, 4, 5)] + [(4, 3, 1.0)]
CASES += [(4, 1, effort) for effort in (0.03, 0.1, 0.3, 3.0, 10.0)]


def main() -> None:
    rows = []
    for d, p, effort in CASES:
        begun = time.process_time()
        start = bd.find_start(bd.random_regular_graph(N, d), bd.majority, p, effort=effort)
        rows.append({"d": d, "p": p, "n": N, "effort": effort, "m_init": float(start.mean())})
        print(rows[-1], f"{time.process_time() - begun:.0f} s", flush=True)
    table = pd.DataFrame(rows).sort_values(["d", "p", "effort"])
    table.to_csv(STORE / "found_starts.csv", index=False, float_format="%.10g")


if __name__ == "__main__":
    main()
