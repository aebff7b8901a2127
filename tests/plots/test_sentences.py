import numpy as np
import pandas as pd
import pytest

from mist.plots.sentences import interaction_sentences, meaning_of_rank, rank_sentences

NAMES = ["cod", "hake"]


def said(B, errors):
    return interaction_sentences(pd.DataFrame(B, NAMES, NAMES), pd.DataFrame(errors, NAMES, NAMES))


def test_a_column_is_the_cause_and_doubling_multiplies_growth_by_two_to_the_entry():
    # 2^−1 = 0.5, 2^(−1 ± 0.49) = 0.356 and 0.702; 2^1 = 2, 2^(1 ± 0.196) = 1.746 and 2.291.
    assert said([[-1.0, 1.0], [0.19, -0.1]], [[0.25, 0.1], [0.1, 0.1]]) == {
        "cod": [
            "Twice its own density goes with 50% less growth (95% interval 30% to 64%).",
            "Twice the density of hake goes with 100% more growth (95% interval 75% to 129%).",
        ],
        "hake": ["No clear association with its own density, nor with the density of cod."],
    }


def test_fixed_entries_are_not_called_unclear():
    assert said([[-0.1, 0], [0, 0]], [[0.2, 0], [0, 0]]) == {
        "cod": ["No clear association with its own density."],
        "hake": ["In this model its growth depends on no species' density."],
    }


def test_entries_without_errors_claim_no_interval():
    sentences = said([[0, -2.0], [0, 0]], np.full((2, 2), np.nan))
    assert sentences["cod"] == ["Twice the density of hake goes with 75% less growth (no interval)."]


def test_close_and_unconverged_rivals_are_named():
    table = pd.DataFrame(
        {
            "aic": [130, 100, 101, 90],
            "delta_aic": [30, 0, 1, np.nan],
            "weight": [0, 0.62, 0.38, 0],
            "converged": [True, True, True, False],
        },
        index=[0, 1, "independent", 2],
    )
    assert rank_sentences(table) == [
        "Rank 1 has the least AIC, and 62% of the Akaike weight.",
        "The data hardly tell it from independent (ΔAIC below 2).",
        "Rank 2 did not converge and is left out of the comparison, but its AIC is already lower, so the choice is in "
        "doubt.",
    ]


@pytest.mark.parametrize(
    ("rank", "words"),
    [(0, "B is zero"), (1, "1 combination of the 4"), (1, "3 patterns"), (4, "full rank"), ("independent", "own")],
)
def test_each_rank_has_a_meaning(rank, words):
    assert words in meaning_of_rank(rank, 4)
