import numpy as np
import pytest

from epf_torch.core.explaining import level_words, rescale_contributions


def test_words_follow_the_rank():
    words = [level_words(value, np.arange(100.0)) for value in (-5, 20, 50, 80, 95)]
    assert words == ["very low", "low", "medium", "high", "very high"]
    assert level_words(3.0, np.full(10, 3.0)) == "medium"


def test_parts_add_up_and_keep_their_proportions():
    scaled = np.random.default_rng(0).normal(size=(24, 4))
    forecast = 50 + 12 * np.sinh(scaled.sum(axis=1))
    parts = rescale_contributions(scaled, 50.0, forecast)
    assert 50 + parts.sum(axis=1) == pytest.approx(forecast)
    unit = parts / scaled
    assert unit == pytest.approx(unit[:, :1].repeat(4, axis=1))


def test_parts_that_cancel_borrow_the_unit_of_other_slots():
    scaled = np.array([[1.0, -1.0], [0.5, 0.5], [0.0, 0.0]])
    parts = rescale_contributions(scaled, 50.0, np.array([50.0, 60.0, 52.0]))
    assert parts == pytest.approx(np.array([[10, -10], [5, 5], [1, 1]]))
