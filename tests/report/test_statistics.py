"""Shares, differences between groups and percentile lines claim no more than the channels support."""

from datetime import date

import numpy as np
import pytest
from scipy import stats

from stereoqc.report.groups import Effect, compare
from stereoqc.report.percentiles import percentile_lines
from stereoqc.report.shares import share_of


def channels_of_unequal_size(random, channels):
    shares = 1 / np.arange(1, channels + 1)
    return random.choice(channels, 300, p=shares / shares.sum())


@pytest.mark.parametrize("found", [0, 7, 40])
def test_independent_videos_get_about_the_exact_interval(found):
    share = share_of((str(n), n < found, 1) for n in range(40))
    assert (share.low, share.high) == pytest.approx(stats.binomtest(found, 40).proportion_ci())


def test_the_videos_of_one_channel_are_worth_one():
    share = share_of(("only", True, 1) for _ in range(500))
    assert (share.part, share.low) == (500, pytest.approx(0.025))
    assert share_of([("photo", 0, 0)]) is None


@pytest.mark.parametrize("channels", [6, 40])
def test_the_interval_of_a_share_holds_the_truth_though_channels_differ(channels):
    random, ours, ordinary = np.random.default_rng(0), [], []
    for _ in range(300):
        clusters = channels_of_unequal_size(random, channels)
        found = random.random(300) < random.beta(0.6, 1.4, channels)[clusters]
        for held, names in ((ours, clusters), (ordinary, range(300))):
            share = share_of(zip(map(str, names), found, [1] * 300, strict=True))
            held.append(share.low <= 0.3 <= share.high)
    assert np.mean(ours) >= 0.93 and np.mean(ordinary) < 0.6


def test_the_effect_and_its_error_are_those_of_leaving_out_each_channel():
    random = np.random.default_rng(1)
    clusters, second = random.integers(12, size=200), random.random(200) < 0.4
    values = (second * (1 + 3 * random.normal(size=12)[clusters]) + random.normal(size=200)).round()

    def delta(kept):
        return np.sign(values[kept & second][:, None] - values[kept & ~second]).mean()

    whole = delta(clusters >= 0)
    error = np.sqrt(11 * np.mean([(delta(clusters != it) - whole) ** 2 for it in range(12)]))
    effect = compare(values[~second], values[second], clusters[~second], clusters[second])
    t = abs(whole) * np.sqrt(1 - whole**2) / error
    assert (effect.delta, effect.p) == pytest.approx((whole, 2 * stats.t.sf(t, 11)))


@pytest.mark.parametrize("channels", [12, 40])
def test_channels_alone_pass_for_a_difference_no_more_often_than_the_level(channels):
    random, effects, ordinary = np.random.default_rng(2), [], []
    for _ in range(300):
        clusters = channels_of_unequal_size(random, channels)
        values, odd = random.normal(size=channels)[clusters] + random.normal(0, 0.5, 300), clusters % 2 == 1
        effects.append(compare(values[~odd], values[odd], clusters[~odd], clusters[odd]))
        ordinary.append(stats.mannwhitneyu(values[~odd], values[odd]).pvalue)
    assert np.mean(np.array(ordinary) < 0.05) > 0.5
    assert np.mean([effect.p < 0.05 for effect in effects]) <= 0.06
    assert np.mean([effect.ci_low <= 0 <= effect.ci_high for effect in effects]) >= 0.93


def test_few_channels_without_overlap_are_weak_proof():
    values, clusters = np.arange(1000.0), np.arange(1000) // 100
    apart = compare(values[:500], values[500:], clusters[:500], clusters[500:])
    assert (apart.delta, apart.ci_high, apart.p) == (1, 1, pytest.approx(2 / 252))
    assert apart.ci_low < 0.5
    assert compare(values[:400], values[400:], clusters[:400], clusters[400:]) == Effect(1)
    assert compare(np.zeros(9), np.zeros(9), np.arange(9), np.arange(9)) == Effect(0)


def test_a_percentile_line_breaks_where_videos_are_few():
    def lines(videos_by_month):
        days = [date(2020, month, 1) for month, videos in videos_by_month.items() for _ in range(videos)]
        of_what, rows = percentile_lines(
            [{"upload_date": it, "scale": 1} for it in days], "scale", "upload_date"
        )
        return of_what, [(row["upload_date"].month, row["stretch"]) for row in rows[::2]]

    assert lines({1: 10, 2: 30, 3: 9, 4: 10, 6: 10}) == ("each month", [(1, 1), (2, 1), (4, 2), (6, 3)])
    assert lines(dict.fromkeys(range(1, 7), 4)) == ("each quarter", [(2, 1), (5, 1)])
    assert lines({1: 4, 8: 5}) == (None, [])
