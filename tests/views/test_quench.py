from bdcm_lib.views import quench


def test_an_entry_shows_both_values_and_no_negative_zero():
    assert quench.beside(-0.086591, -0.0865) == "−0.0866 (−0.0865)"
    assert quench.beside(-1e-17, 0.0, digits=3) == "0.000 (0.000)"
    assert quench.beside(-0.547598, -0.5475, error=3.2e-5).split() == [
        "−0.54760", "±", "0.00003", "(−0.5475)",
    ]  # fmt: skip


def test_rounding_noise_does_not_decide_a_tie():
    assert quench.beside(-9 / 32 - 1e-14, 0) == quench.beside(-9 / 32 + 1e-14, 0)
