"""What the corpus report concludes, as plain sentences."""

from collections import Counter
from statistics import median

from stereoqc.labels import count, data_size, in_sentence, listed, name_in_sentence
from stereoqc.metrics.catalog import ADVICE, CATALOG
from stereoqc.report.corpus_charts import DEPTH_CLASSES
from stereoqc.report.corpus_data import (
    MOST_VIEWED,
    Corpus,
    Tally,
    checked_time,
    classified,
    describe,
    tallies,
)
from stereoqc.report.trends import MIN_CLUSTERS, NEEDS_TWO_VIEWS, VARIABLES, Trend, counts_for

SAMPLINGS = {
    "survey": "surveyed, from a small rendition and keyframes of the tall one, which can miss small and "
    "brief faults",
    "shots": "read in full, with two frames measured a second",
    "all": "read in full, with every frame measured",
    "keyframes": "measured at keyframes only",
    None: "measured by an older version, which did not record its sampling",
}


def signed(value: float) -> str:
    return f"{value:+z.2f}".replace("-", "\N{MINUS SIGN}")


def conclusions(corpus: Corpus, trends: list[Trend]) -> list[str]:
    sentences = [
        _found(corpus),
        _coverage(corpus),
        _severe(corpus),
        _ungraded(corpus),
        *_trends(trends),
        _diluted(corpus, trends),
        _depth(corpus),
        *_channel_mismatch(corpus),
        _identical(corpus),
    ]
    return [sentence for sentence in sentences if sentence]


def sampling(corpus: Corpus) -> str:
    """How the videos were read, the commonest way first."""
    ways = Counter(video["sample"] for video in corpus.videos).most_common()
    told = "; ".join(f"{count(videos, 'video')} {SAMPLINGS[name]}" for name, videos in ways)
    fetched = sum(video["fetched_bytes"] or 0 for video in corpus.videos)
    return f"Sampling: {told}." + (f" {data_size(fetched)} were fetched for them." if fetched else "")


def caveats(corpus: Corpus) -> list[str]:
    """What the report lacks, for the page and for the terminal."""
    notes = []
    if waiting := sum(row["videos"] for row in corpus.funnel if row["stage"] in ("pending", "running")):
        notes.append(
            f"The run is not finished: {count(waiting, 'video')} still queued or being measured. "
            "The figures may change."
        )
    if corpus.left_out:
        notes.append(
            f"Only videos measured by the {corpus.method} method, version {corpus.metrics_version}, "
            "are shown. "
            f"Left out as not comparable: {describe(corpus.left_out)}. "
            "Choose others with --method and --metrics-version."
        )
    if corpus.not_searched:
        notes.append(
            f"Not searched for findings: {count(corpus.not_searched, 'video')} that an older version "
            "measured. It graded only each shot's averages, so brief faults and most kinds went unseen. "
            "`stereoqc requeue --outdated` queues them to be measured again."
        )
    return notes


def _coverage(corpus: Corpus) -> str | None:
    checked_s, total_s = checked_time(corpus)
    if not corpus.searched or not total_s:
        return None
    poor = sum(video["checked_s"] < (video["duration_s"] or 0) / 2 for video in corpus.searched)
    return f"The views could be compared in {share(checked_s, total_s)} of the running time." + (
        f" In {count(poor, 'video')}, less than half could be checked." if poor else ""
    )


def trend_caption(trend: Trend) -> str:
    if trend.spearman is None:
        return "The videos are too few or too alike for a correlation."
    if trend.p_adjusted is None:
        return f"Spearman {signed(trend.spearman)}; too few channels for a test."
    return f"{_estimate(trend)}: {'a' if trend.significant else 'no'} significant trend."


def _estimate(trend: Trend) -> str:
    assert trend.spearman is not None and trend.ci_low is not None and trend.ci_high is not None
    interval = f"{signed(trend.ci_low)} to {signed(trend.ci_high)}"
    return f"Spearman {signed(trend.spearman)}, 95\N{NO-BREAK SPACE}% interval {interval}"


def share(part: float, whole: float) -> str:
    percent = 100 * part / whole
    if 0 < percent < 0.1:
        return "under 0.1\N{NO-BREAK SPACE}%"
    if 99.9 < percent < 100 - 1e-3:
        return "over 99.9\N{NO-BREAK SPACE}%"
    return f"{percent:.{1 if 0 < percent < 1 or 99 < percent <= 99.9 else 0}f}\N{NO-BREAK SPACE}%"


def _commonest(videos_by_kind: dict[str, int]) -> str:
    kinds = sorted(filter(videos_by_kind.get, videos_by_kind), key=lambda kind: -videos_by_kind[kind])[:3]
    which = (f"{in_sentence(ADVICE[kind].fault)} ({count(videos_by_kind[kind], 'video')})" for kind in kinds)
    return f"The commonest: {', '.join(which)}."


def _found(corpus: Corpus) -> str | None:
    if not corpus.searched:
        return "These videos were not searched for findings."
    overall = corpus.findings_by_kind[0]
    videos, searched = overall["videos"], overall["searched"]
    if not videos:
        return f"There is no finding in the {count(searched, 'searched video')}." if searched else None
    return (
        f"{videos:,} of {count(searched, 'searched video')} ({share(videos, searched)}) "
        f"{'has' if videos == 1 else 'have'} at least one finding. "
    ) + _commonest({row["kind"]: row["videos"] for row in corpus.found_kinds})


def _severe(corpus: Corpus) -> str:
    if not corpus.severe_share:
        return "No video could be graded."
    overall, *kinds = corpus.severe_share
    severe, videos = overall["severe"], overall["videos"]
    if not severe:
        where = "in the" if corpus.searched else "in the shots' averages of the"
        return f"No severe artifact was found {where} {count(videos, 'graded video')}."
    return (
        f"{severe:,} of {count(videos, 'graded video')} ({share(severe, videos)}) "
        f"{'has' if severe == 1 else 'have'} at least one shot with a severe artifact. "
    ) + _commonest({row["artifact"]: row["severe"] for row in kinds})


def _ungraded(corpus: Corpus) -> str | None:
    names = [name_in_sentence(name) for name, metric in corpus.metrics.items() if not metric.graded]
    if not names or not corpus.severe_share:
        return None
    return (
        f"The count of severe artifacts leaves out {listed(names)}, "
        f"which the {corpus.method} method does not grade."
    )


def _trends(trends: list[Trend]) -> list[str]:
    tested = [trend for trend in trends if trend.p_adjusted is not None]
    if not tested:
        return [
            "No trend could be tested. That takes videos from at least "
            f"{MIN_CLUSTERS} channels that differ in views, upload date or duration."
        ]
    found = [trend for trend in tested if trend.significant]
    sentences = list(map(_trend, found))
    if len(found) < len(tested):
        against = listed((it for name, it in VARIABLES.items() if name in {t.against for t in tested}), "or")
        sentences.append(
            f"No {'other ' * bool(found)}significant trend was found with {against} "
            f"({count(len(tested), 'test')}, corrected for their number and for videos sharing a channel)."
        )
    return sentences


def _trend(trend: Trend) -> str:
    title = CATALOG[trend.metric].title
    verb = ("rise" if (trend.spearman or 0) > 0 else "fall") + ("" if title.endswith("s") else "s")
    return f"{title} {verb} with {VARIABLES[trend.against]} ({_estimate(trend)}; {count(trend.n, 'video')})."


def _diluted(corpus: Corpus, trends: list[Trend]) -> str | None:
    found = any(trend.significant and trend.metric not in NEEDS_TWO_VIEWS for trend in trends)
    if not found or not any(video["identical_views"] for video in corpus.videos):
        return None
    return (
        "The trends in colour and sharpness include videos with identical views, which have next to no "
        "mismatch. Such a trend may only reflect how common those videos are."
    )


def _depth(corpus: Corpus) -> str | None:
    rows = classified(corpus)
    budgets = [video["depth_budget"] for video in corpus.videos if counts_for(video, "depth_budget")]
    if not rows or not budgets:
        return None
    shots = sum(row["shots"] for row in rows)
    shares = (
        f"{share(round(sum(r[name] * r['shots'] for r in rows)), shots)} {name}" for name in DEPTH_CLASSES
    )
    return (
        f"The median video has a depth budget of {median(budgets):.1f}\N{NO-BREAK SPACE}% of the width. "
        f"The depth of the {count(shots, 'shot')} is classed as {', '.join(shares)}."
    )


def _channel_mismatch(corpus: Corpus) -> list[str]:
    swapped, conflicts, either, has_top = tallies(corpus)
    sentences = []
    if swapped.videos:
        where = f"{swapped.videos:,} of {count(swapped.judged, 'video')}"
        sentences.append(f"Views seem swapped somewhere in {where}.{_most_viewed(swapped) * has_top}")
    elif swapped.judged:
        sentences.append(f"No {'' if corpus.searched else 'whole '}shot seems to have its views swapped.")
    if conflicts.videos:
        sentences.append(
            "A depth conflict, such as a title that lies behind the scene that it covers, was found in "
            f"{conflicts.videos:,} of {count(conflicts.judged, 'video')}.{_most_viewed(conflicts) * has_top}"
        )
    elif conflicts.judged:
        sentences.append(f"No depth conflict was found in the {count(conflicts.judged, 'video')} searched.")
    elif swapped.judged:
        sentences.append("These videos were not searched for depth conflicts.")
    if swapped.videos and conflicts.videos:
        sentences.append(
            f"Together, that is a channel mismatch in {either.videos:,} of {count(either.judged, 'video')} "
            f"({share(either.videos, either.judged)})."
        )
    return sentences


def _most_viewed(tally: Tally) -> str:
    shots = f"{count(tally.top_shots, 'such shot')} in {count(tally.top_videos, 'video')}"
    return (
        f" The {MOST_VIEWED} most viewed videos of this report hold {shots if tally.top_shots else 'none'}."
    )


def _identical(corpus: Corpus) -> str | None:
    identical = sum(bool(video["identical_views"]) for video in corpus.videos)
    if not identical:
        return None
    return (
        f"In {count(identical, 'video')} ({share(identical, len(corpus.videos))}) both eyes get the same "
        "picture. Such videos are kept out of the figures and trends of depth, geometry and swapped views."
    )
