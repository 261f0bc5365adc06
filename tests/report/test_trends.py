"""Trends are found where there are some, and only there."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

from stereoqc.report import trends
from stereoqc.report.trends import Correlation, correlate, find_trends, holm


def channel_effects_alone(random, channels):
    """Each channel has its own level of x and of y. Their sizes are very unequal, as on YouTube."""
    shares = 1 / np.arange(1, channels + 1)
    clusters = random.choice(channels, 300, p=shares / shares.sum())
    x, y = random.normal(size=(2, channels))[:, clusters] + random.normal(0, 0.5, (2, 300))
    return x, y, clusters


def video(number, rotation, **details):
    known = {"view_count": number, "upload_date": date(2019, 1, 1) + timedelta(number), "duration_s": 60}
    unknown = {"channel": None, "channel_id": None, "identical_views": False}
    return {"id": number, "rotation": rotation, "color_mismatch": rotation} | known | unknown | details


def test_the_correlation_is_spearmans_with_ties():
    x, noise = np.random.default_rng(0).integers(6, size=(2, 80))
    found = correlate(x, x + 2 * noise, np.arange(80))
    assert found.spearman == pytest.approx(stats.spearmanr(x, x + 2 * noise).statistic)


def test_the_interval_is_that_of_resampling_channels():
    x, y, clusters = channel_effects_alone(random := np.random.default_rng(1), 20)
    members = [np.flatnonzero(clusters == cluster) for cluster in np.unique(clusters)]
    resamples = (np.concatenate([members[i] for i in random.choice(20, 20)]) for _ in range(600))
    expected = np.quantile([stats.spearmanr(x[it], y[it]).statistic for it in resamples], [0.025, 0.975])
    found, naive = correlate(x, y, clusters), correlate(x, y, np.arange(300))
    assert [found.ci_low, found.ci_high] == pytest.approx(expected, abs=0.07)
    assert found.ci_high - found.ci_low > 2 * (naive.ci_high - naive.ci_low)


@pytest.mark.parametrize("channels", [6, 40])
def test_channel_effects_alone_pass_for_a_trend_no_more_often_than_the_level(channels, monkeypatch):
    monkeypatch.setattr(trends, "RESAMPLES", 50)  # the p-value does not use them
    random = np.random.default_rng(2)
    corpora = [channel_effects_alone(random, channels) for _ in range(200)]
    assert np.mean([stats.spearmanr(x, y).pvalue < 0.05 for x, y, _ in corpora]) > 0.5
    assert np.mean([correlate(*corpus).p < 0.05 for corpus in corpora]) <= 0.07


def test_what_cannot_be_computed_is_none():
    rising = np.arange(12.0)
    assert correlate(rising[:2], rising[:2], rising[:2]) == Correlation()
    assert correlate(rising, np.ones(12), rising) == Correlation()
    assert correlate(rising, rising, rising % 4) == Correlation(pytest.approx(1))


def test_five_videos_in_perfect_order_are_no_proof():
    rising = np.arange(5.0)
    assert correlate(rising, rising, rising).p == pytest.approx(2 / 120)


def test_holm_counts_only_the_tests_made():
    assert holm([0.04, None, 0.01, 0.03, 0.9]) == pytest.approx([0.09, None, 0.04, 0.09, 0.9])


def test_identical_views_make_no_trend_in_geometry():
    random = np.random.default_rng(3)
    videos = [video(n, random.random()) for n in range(60)]
    videos += [video(n, 0.0, identical_views=True) for n in range(60, 100)]
    rotation, _, _, colour, _, _ = find_trends(videos, ["rotation", "color_mismatch"])
    assert (rotation.n, rotation.identical_left_out, rotation.significant) == (60, 40, False)
    assert (colour.n, colour.identical_left_out) == (100, 0)


def test_a_channel_is_known_by_its_id_and_a_video_without_one_is_its_own():
    videos = [video(n, n, channel_id="UC1", channel=f"Renamed {n}") for n in range(3)]
    videos += [video(n, n, channel="Local") for n in range(3, 6)] + [video(6, 6), video(7, 7)]
    assert find_trends(videos, ["rotation"])[0].channels == 4


def test_identical_views_make_no_trend_in_swapped_views():
    random = np.random.default_rng(3)
    videos = [video(n, 0, channel_mismatch=random.random()) for n in range(60)]
    videos += [video(n, 0, channel_mismatch=0.0, identical_views=True) for n in range(60, 100)]
    swapped = find_trends(videos, ["channel_mismatch"])[0]
    assert (swapped.n, swapped.identical_left_out, swapped.significant) == (60, 40, False)
