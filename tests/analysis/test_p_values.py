"""Each p-value of `associate` and `compare` is near uniform when nothing is there."""

import numpy as np
import pytest
import xarray as xr
from helpers import quiet
from scipy import signal, stats

import corrpotts._accessor  # noqa: F401  # registers `.potts`
from corrpotts._analysis import comparison

pytestmark = quiet


def white(rng, shape):
    return rng.standard_normal(shape)


def persistent(rng, shape):
    return signal.lfilter([0.6], [1, -0.8], white(rng, (shape[0] + 30, shape[1])), axis=0)[30:]


def oscillating(rng, shape):
    band = signal.butter(4, [0.3, 0.5], "band", output="sos")
    return signal.sosfilt(band, white(rng, (shape[0] + 30, shape[1])), axis=0)[30:]


def whole(rng, x):
    return x


def scattered(rng, x):
    return np.where(rng.random(x.shape) < 0.4, np.nan, x)


def late(rng, x):
    start = rng.uniform(-0.3, 0.7, x.shape[1]) * len(x)
    return np.where(np.arange(len(x))[:, None] < start, np.nan, x)


def turbulent(rng, x):
    return x * np.exp(0.6 * np.sin(np.arange(len(x)) / 20))[:, None]


ROWS = pytest.mark.parametrize(
    ("rows", "draw", "spoil"),
    [
        (30, white, whole),
        (300, white, turbulent),
        (300, persistent, whole),
        (300, oscillating, whole),
        (300, persistent, scattered),
        (300, persistent, late),
    ],
)
LABELS = np.repeat(np.arange(45), [3, 5, 8] * 15)


@pytest.fixture(autouse=True)
def fewer_draws(monkeypatch):
    monkeypatch.setattr(comparison, "DRAWS", 99)


def potts(labels, common=None):
    """Of a result that has exactly these clusters."""
    result = xr.Dataset({"cluster": ("asset", labels)}, {"asset": np.arange(len(labels))})
    if common is not None:
        result["common_loading"] = ("asset", "common_factor"), common[:, None]
        result.attrs["factors"] = 1
    return result.potts


def clustered(rng, rows, draw=white, labels=LABELS, loading=0.75):
    factors, noise = draw(rng, (rows, labels.max() + 1)), draw(rng, (rows, len(labels)))
    return loading * factors[:, labels] + np.sqrt(1 - loading**2) * noise


def assert_near_uniform(p):
    """The bounds leave room for the sampling error of some 400 values."""
    p = np.concatenate([np.ravel(part) for part in p])
    assert len(p) >= 400
    assert not np.isnan(p).any()
    assert (p <= 0.01).mean() < 0.03
    assert 0.01 < (p <= 0.05).mean() < 0.09
    assert max(abs((p <= level).mean() - level) for level in (0.1, 0.25, 0.5)) < 0.12


@ROWS
def test_unrelated_traits(rows, draw, spoil):
    rng = np.random.default_rng(0)
    data, traits = spoil(rng, clustered(rng, rows, draw)), spoil(rng, draw(rng, (rows, 40)))
    found = potts(LABELS).associate(data, traits)
    assert_near_uniform([found["p_value"]])
    assert (found["q_value"] < 0.05).sum() <= 1


def test_a_small_group_that_only_varies_more():
    rng, group = np.random.default_rng(0), np.arange(100) < 20
    tables = (clustered(rng, 100) * (1 + group[:, None]) for _ in range(10))
    assert_near_uniform([potts(LABELS).associate(data, group)["p_value"] for data in tables])


def test_a_difference_between_groups_in_sorted_rows_is_not_taken_for_memory():
    rng, group = np.random.default_rng(0), np.arange(100) < 50
    found = potts(LABELS).associate(clustered(rng, 100) + 0.8 * group[:, None], group)
    assert (found["q_value"] < 0.01).mean() > 0.9


@ROWS
def test_clusters_that_have_not_changed(rows, draw, spoil):
    rng = np.random.default_rng(0)
    # Clusters so clear that choosing them gains nothing. For faint ones the test is conservative.
    pairs = ([clustered(rng, rows, draw, loading=0.9) for _ in range(2)] for _ in range(9))
    found = [potts(LABELS).compare(a, spoil(rng, b), rng=0) for a, b in pairs]
    assert_near_uniform([each["p_changed"] for each in found])
    assert np.mean([each["p_preserved"] < 0.05 for each in found]) > 0.85


@ROWS
def test_clusters_that_have_dissolved(rows, draw, spoil):
    rng = np.random.default_rng(0)
    data = clustered(rng, rows, draw)
    others = (spoil(rng, draw(rng, data.shape)) for _ in range(9))
    found = [potts(LABELS).compare(data, other, rng=rng) for other in others]
    assert_near_uniform([each["p_preserved"] for each in found])


def test_clusters_whose_members_were_dealt_out_again():
    rng = np.random.default_rng(0)
    data = clustered(rng, 200)
    others = (clustered(rng, 200, labels=rng.permutation(LABELS // 5)) for _ in range(9))
    found = [potts(LABELS).compare(data, other, rng=rng) for other in others]
    assert_near_uniform([each["p_preserved"] for each in found])


def test_following_the_market_closely_does_not_preserve_a_cluster():
    rng, common = np.random.default_rng(0), np.where(LABELS % 2, 0.3, 0.7)
    data = clustered(rng, 200)
    others = (clustered(rng, 200, labels=0 * LABELS, loading=common) for _ in range(9))
    found = [potts(LABELS, common).compare(data, other, rng=rng) for other in others]
    assert_near_uniform([each["p_preserved"] for each in found])


def test_gaps_in_the_closest_members_are_not_a_change():
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(50), 6)
    loading, found = np.tile([0.9, 0.9, 0.9, 0.5, 0.5, 0.5], 50), []
    for _ in range(8):
        data, other = (clustered(rng, 400, white, labels, loading) for _ in range(2))
        other[100:, loading > 0.8] = np.nan
        found.append(potts(labels).compare(data, other, rng=0)["p_changed"])
    assert_near_uniform(found)


def test_faint_clusters_do_not_change_by_having_been_chosen(monkeypatch):
    """A member is kept if it goes with the others by three standard errors, which about half do."""
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(15), 20)
    studies = []
    for _ in range(15):
        data, other = (clustered(rng, 200, white, labels, 0.28) for _ in range(2))
        others = data @ (labels[:, None] == labels) - data
        kept = (stats.zscore(data) * stats.zscore(others)).mean(axis=0) > 3 / np.sqrt(200)
        studies.append((potts(np.where(kept, labels, 15 + np.arange(300))), data, other))

    def alarms():
        found = (chosen.compare(data, other, rng=0) for chosen, data, other in studies)
        return np.concatenate([each["p_changed"] < 0.05 for each in found]).mean()

    assert alarms() < 0.09
    monkeypatch.setattr(comparison, "_optimism", lambda *_: 0)
    assert alarms() > 0.12
