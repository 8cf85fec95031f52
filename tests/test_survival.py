"""`labels_at_horizon`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sk_l1svm import L1SVCCV, InputWarning, PanelSelection, Validation, labels_at_horizon


def follow_up(rng, m, step=0):
    X = rng.normal(size=(m, 20))
    times = np.array([rng.exponential(15 * np.exp(-X[:, 0])), rng.exponential(6, m)])
    event, lost = np.ceil(times / step) * step if step else times
    return X, np.minimum(event, lost), event <= lost, event <= 5


@pytest.mark.parametrize("step", [0, 1, 5], ids=["exact", "tied", "all at the horizon"])
def test_the_weighted_share_of_events_is_kaplan_and_meiers(step, rng):
    _, time, event, _ = follow_up(rng, 300, step)
    y, weights = labels_at_horizon(time, event, 5)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).cdf.evaluate(5)
    assert_allclose([weights @ y / 300, weights.sum()], [expected, 300])
    np.testing.assert_array_equal(weights == 0, ~event & (time < 5))


@pytest.mark.parametrize("step", [0, 1])
def test_a_models_mean_risk_is_the_true_one_though_half_are_lost(step, rng):
    X, time, event, truth = follow_up(rng, 3000, step)
    y, weights = labels_at_horizon(time, event, 5)
    risks = L1SVCCV(8, probability=True).fit(X, y, weights).predict_proba(X)[:, 1]
    assert abs(risks.mean() - truth.mean()) < 0.03 < y[weights > 0].mean() - truth.mean()


def test_series_keep_their_labels_and_serve_a_validation(rng):
    X, time, event, _ = follow_up(rng, 150)
    sheet = pd.DataFrame({"time": time, "event": 1 * event}).add_prefix("p", axis=0)
    y, weights = labels_at_horizon(sheet["time"], sheet["event"], 5)
    assert y.index.equals(sheet.index) and weights.index.equals(sheet.index)
    panel = PanelSelection(n_features_to_select=1)
    found = Validation.from_cv(panel, X, y, sample_weight=weights, random_state=0)
    assert found.features["name"][0] == "x0" and found.predictions["sample"][0] in sheet.index
    with pytest.raises(ValueError, match="index of event has the same labels in another order"):
        labels_at_horizon(sheet["time"], sheet["event"][::-1], 5)


@pytest.mark.parametrize(
    ("time", "event", "horizon", "message"),
    [
        ([1, -2, 7], [1, 0, 0], 5, "time must be finite and not negative, but is -2 in row 1"),
        ([1, np.nan, 7], [1, 0, 0], 5, "time is missing in row 1"),
        (pd.array([1, None, 7]), [1, 0, 0], 5, "time is missing in row 1"),
        ([1, 2, 7], [1, None, 0], 5, "event is missing in row 1"),
        (pd.to_timedelta([1, 2, 7], "D"), [1, 0, 0], 5, "time must list numbers"),
        ([1, 2, 7], [2, 1, 1], 5, "event must be True or 1 .* but is 2 in row 0"),
        ([1, 2, 7], ["dead", "alive", "dead"], 5, "event must be True or 1"),
        ([1, 2, 7], [1, 0], 5, "event must have one entry for each patient"),
        ([1, 2, 7], [1, 0, 0], 60, "Nobody was followed to the horizon of 60.*longest time is 7"),
        ([100, 200, 700], [1, 0, 0], 5, "Nobody had an event by the horizon of 5"),
        ([1, 2, 7], [1, 0, 0], 0, "horizon must be a positive number"),
    ],
)
def test_bad_input_is_named(time, event, horizon, message):
    with pytest.raises(ValueError, match=message):
        labels_at_horizon(time, event, horizon)


def test_a_horizon_that_few_reach_warns():
    with pytest.warns(InputWarning, match="Only 5.0% of the patients would be followed"):
        labels_at_horizon([0.5, *[1] * 19, 9], [1, *[0] * 20], 5)
