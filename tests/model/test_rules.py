import pytest

import bdcm_lib as bd


@pytest.mark.parametrize(
    "typed", [" 0 0 - 1 1\n", "00\u221211", "00\u201311", "\ufeff00\u00a0\uff0d11\u200b"]
)
def test_a_pasted_code_just_works(typed):
    assert bd.Rule(typed) == bd.majority(4, tie="change")


def test_named_rules():
    codes = [bd.majority(d).code for d in range(6)]
    assert codes == ["+", "01", "0+1", "0011", "00+11", "000111"]
    assert bd.minority(6, "change").code == "111-000"


def test_what_the_characters_mean():
    assert bd.Rule("01+-").table.tolist() == [[-1, 1, -1, 1], [-1, 1, 1, -1]]


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: bd.Rule(" "), ValueError, "empty"),
        (lambda: bd.Rule("0O11"), ValueError, "'O' at position 1"),
        (lambda: bd.Rule(11), TypeError, "string"),
        (lambda: bd.majority(3, tie="flip"), ValueError, "unknown tie 'flip'"),
        (lambda: bd.majority(2.5), ValueError, "whole number"),
        (lambda: bd.GeneralRule(max, states=(1, 1)), ValueError, "distinct"),
        (lambda: bd.GeneralRule(max, states="abc"), TypeError, "must be a number"),
    ],
)
def test_bad_rules_name_their_cause(make, error, cause):
    with pytest.raises(error, match=cause):
        make()
