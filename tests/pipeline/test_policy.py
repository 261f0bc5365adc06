"""The crawl's policy, with no database."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stereoqc.db.pauses import Cause
from stereoqc.notes import Note
from stereoqc.worker.policy import (
    MOST_PAUSES,
    STREAK,
    Crawl,
    CrawlJob,
    Ending,
    after_refusal,
    after_stereo,
    wants_trial,
)
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.trial import Verdict

ids = st.frozensets(st.integers(1, 12))
crawls = st.builds(Crawl, st.none() | st.sampled_from(Cause), st.integers(0, 12), ids, ids, ids, ids)
jobs = st.builds(CrawlJob, st.integers(1, 12), st.none(), *[st.booleans()] * 5)
SAID = Note("any", text="Refused.")
FLAT = YouTubeError(Trouble.NO_STEREO, SAID)


def test_rate_limits_in_a_row_pause_for_longer_and_two_workers_count_once():
    crawl, lengths, limit = Crawl(), [], YouTubeError(Trouble.RATE_LIMITED, SAID)
    for _ in range(6):
        first = after_refusal(crawl, CrawlJob(1), limit)
        second = after_refusal(first.crawl, CrawlJob(2), limit)
        lengths += [first.pause_length, second.pause_length]
        crawl = replace(second.crawl, pause=None)
    assert lengths == [5, 0, 10, 0, 20, 0, 40, 0, 60, 0, 60, 0]
    assert after_stereo(crawl).crawl == Crawl()


@given(crawls, jobs, st.sampled_from(Trouble), st.none() | st.sampled_from(Verdict))
def test_every_pause_has_an_end_and_costs_no_attempt(crawl, job, trouble, trial):
    ruling = after_refusal(crawl, job, YouTubeError(trouble, SAID), trial)
    assert not ruling.pause or (ruling.pause_length and ruling.ending in (Ending.HAND_BACK, Ending.DEFER))


@given(crawls, jobs)
def test_a_client_that_is_shown_to_be_broken_excludes_nothing(crawl, job):
    assert after_refusal(crawl, job, FLAT, Verdict.BROKEN).ending == Ending.HAND_BACK


@pytest.mark.parametrize("may_be_flat", [False, True])
def test_flat_videos_count_against_the_client_after_any_number_of_pauses(may_be_flat):
    crawl = Crawl(pauses=MOST_PAUSES)
    for video in range(1, STREAK):
        assert not wants_trial(crawl, CrawlJob(video, may_be_flat=may_be_flat), FLAT)
        crawl = after_refusal(crawl, CrawlJob(video, may_be_flat=may_be_flat), FLAT).crawl
    assert wants_trial(crawl, CrawlJob(STREAK, may_be_flat=may_be_flat), FLAT)


def test_videos_excluded_while_the_client_was_suspect_get_another_try():
    assert after_stereo(Crawl(streak=frozenset({3}), suspects=frozenset({1}))).afresh_videos == {3}
    assert not after_stereo(Crawl(streak=frozenset({3}))).afresh_videos
