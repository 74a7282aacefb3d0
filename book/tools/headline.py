"""Draw the README's picture."""

import io
from pathlib import Path

import pandas as pd
from PIL import Image

import bdcm_lib as bd
from bdcm_lib.views import quench, transitions
from bdcm_lib.views.display import png


def main() -> None:
    energies = {
        "backward": [bd.solve("11+00", p).energy for p in range(8)],
        "forward": bd.forward("11+00", 7).energies,
    }
    simulated = bd.simulate("11+00").energy.mean()
    curves, crossings = bd.entropy_curves("00-11", 2), bd.transitions("00-11", 2)
    left = quench.energy_against_p(pd.DataFrame(energies), simulated, "a quench, $d=4$")
    right = transitions.entropies(curves, crossings, "majority, change at a tie, $p=2$")
    left.figure.set_size_inches(right.figure.get_size_inches())
    first, second = (Image.open(io.BytesIO(png(ax.figure))) for ax in (left, right))
    both = Image.new("RGB", (first.width + second.width, first.height))
    both.paste(first)
    both.paste(second, (first.width, 0))
    both.save(Path(__file__).parents[1] / "static" / "headline.png", optimize=True)


if __name__ == "__main__":
    main()
