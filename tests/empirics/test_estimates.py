import numpy as np
import pandas as pd
import pytest

import bdcm_lib as bd

SIZES = np.array([100, 300, 1000, 3000, 10_000, 30_000])


def test_copies_of_a_run_do_not_shrink_the_error():
    energies = np.random.default_rng(0).normal(size=20)
    runs = pd.DataFrame({"graph": range(20), "m_init": 0.0, "energy": energies})
    expected = energies.std(ddof=1) / np.sqrt(20)
    for table in runs, pd.concat([runs] * 64), runs.assign(graph=-1):
        means = bd.summarize(table).iloc[0]
        assert (means.energy, means.energy_error) == pytest.approx((energies.mean(), expected))
    assert np.isnan(bd.summarize(runs.assign(graph=0), by=None).energy_error[0])


def test_errors_match_the_scatter_between_repeats():
    runs = bd.simulate("0011", n=20, samples=64 * 10 * 100)
    means = bd.summarize(runs.assign(repeat=runs.graph // 10), by="repeat")
    assert np.sqrt(np.mean(means.rho_error**2)) == pytest.approx(means.rho.std(), rel=0.2)
    assert runs.rho.std() / np.sqrt(640) < 0.7 * means.rho.std()  # the naive error is too small


@pytest.mark.parametrize("exponent", [0.5, np.linspace(0.1, 1.5, 29)])
def test_extrapolation_errors_are_calibrated(exponent):
    rng, errors = np.random.default_rng(0), np.full(6, 0.005)
    fits = [
        bd.extrapolate(SIZES, rng.normal(1 + 2 / SIZES**0.5, errors), errors, exponent)
        for _ in range(200)
    ]
    assert 0.7 < np.sqrt(np.mean([((fit.limit - 1) / fit.error) ** 2 for fit in fits])) < 1.15
    assert fits[0](SIZES) == pytest.approx(1 + 2 / SIZES**0.5, abs=0.015)


def test_a_wrong_form_widens_the_error():
    right, wrong = (bd.extrapolate(SIZES, SIZES**-0.5, [1e-4] * 6, power) for power in (0.5, 1))
    assert right.limit == pytest.approx(0, abs=1e-12)
    assert wrong.reduced_chi_square > 100 and wrong.error > 10 * right.error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 2], [0, 0, 0], [1, 1, 1]), "three different"),
        (([1, 2, 3], [0, 0], [1, 1, 1]), "for each n"),
        (([1, 2, 3], [0, np.nan, 0], [1, 1, 1]), "values must be finite"),
        (([1, 2, 3], [0, 0, 0], [1, 0, 1]), "errors must be positive"),
        (([1, 2, 3], [0, 0, 0], [1, 1, 1], -1), "exponent must be positive"),
    ],
)
def test_bad_fits_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        bd.extrapolate(*arguments)
