"""The study's findings, as plain sentences."""

from statistics import median

from stereoqc.labels import name_in_sentence, name_of
from stereoqc.report.correlation import MIN_CLUSTERS
from stereoqc.report.study_channels import MOST_VIEWED, Tally, tallies
from stereoqc.report.study_charts import DEPTH_CLASSES
from stereoqc.report.study_data import ARTIFACTS, Study, describe
from stereoqc.report.study_datasets import classified
from stereoqc.report.trends import NEEDS_TWO_VIEWS, VARIABLES, Trend, counts_for


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def signed(value: float) -> str:
    return f"{value:+z.2f}".replace("-", "\N{MINUS SIGN}")


def findings(study: Study, trends: list[Trend]) -> list[str]:
    sentences = [
        _severe(study),
        _ungraded(study),
        *_trends(trends),
        _diluted(study, trends),
        _depth(study),
        *_channel_mismatch(study),
        _identical(study),
    ]
    return [sentence for sentence in sentences if sentence]


def caveats(study: Study) -> list[str]:
    """What the report lacks, for the page and for the terminal."""
    notes = []
    if waiting := sum(row["videos"] for row in study.funnel if row["stage"] in ("pending", "running")):
        notes.append(
            f"The run is not finished: {count(waiting, 'video')} still queued or being measured. "
            "The figures may change."
        )
    if study.left_out:
        notes.append(
            f"Only videos measured by the {study.method} method, version {study.metrics_version}, are shown. "
            f"Left out as not comparable: {describe(study.left_out)}. "
            "Choose others with --method and --metrics-version."
        )
    return notes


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


def _share(part: float, whole: float) -> str:
    percent = 100 * part / whole
    if 0 < percent < 0.1:
        return "under 0.1\N{NO-BREAK SPACE}%"
    return f"{percent:.{1 if 0 < percent < 1 or 99 < percent < 100 else 0}f}\N{NO-BREAK SPACE}%"


def _severe(study: Study) -> str:
    if not study.severe_share:
        return "No video could be graded."
    overall, *kinds = study.severe_share
    severe, videos = overall["severe"], overall["videos"]
    if not severe:
        return f"No severe artifact was found in the {count(videos, 'graded video')}."
    commonest = sorted((row for row in kinds if row["severe"]), key=lambda row: -row["severe"])[:3]
    listed = ", ".join(
        f"{name_in_sentence(row['artifact'])} ({count(row['severe'], 'video')})" for row in commonest
    )
    return (
        f"{severe:,} of {count(videos, 'graded video')} ({_share(severe, videos)}) "
        f"{'has' if severe == 1 else 'have'} at least one shot with a severe artifact. "
        f"The commonest: {listed}."
    )


def _ungraded(study: Study) -> str | None:
    names = [name_in_sentence(name) for name in ARTIFACTS if not study.metrics[name].graded]
    if not names or not study.severe_share:
        return None
    return (
        f"The count of severe artifacts leaves out {' and '.join(names)}, "
        f"which the {study.method} method does not grade."
    )


def _trends(trends: list[Trend]) -> list[str]:
    tested = [trend for trend in trends if trend.p_adjusted is not None]
    if not tested:
        return [
            "No trend could be tested. That takes videos from at least "
            f"{MIN_CLUSTERS} channels that differ in views, upload date or duration."
        ]
    found = [trend for trend in tested if trend.significant]
    sentences = [
        f"{name_of(trend.metric)} {'rise' if (trend.spearman or 0) > 0 else 'fall'}"
        f"{'s' * (trend.metric != 'channel_mismatch')} "  # "Swapped views" is a plural
        f"with {VARIABLES[trend.against]} ({_estimate(trend)}; {count(trend.n, 'video')})."
        for trend in found
    ]
    if len(found) < len(tested):
        *others, last = (label for name, label in VARIABLES.items() if any(t.against == name for t in tested))
        against = f"{', '.join(others)} or {last}" if others else last
        sentences.append(
            f"No {'other ' * bool(found)}significant trend was found with {against} "
            f"({count(len(tested), 'test')}, corrected for their number and for videos sharing a channel)."
        )
    return sentences


def _diluted(study: Study, trends: list[Trend]) -> str | None:
    found = any(trend.significant and trend.metric not in NEEDS_TWO_VIEWS for trend in trends)
    if not found or not any(video["identical_views"] for video in study.videos):
        return None
    return (
        "The trends in colour and sharpness include videos with identical views, which have next to no "
        "mismatch. Such a trend may only reflect how common those videos are."
    )


def _depth(study: Study) -> str | None:
    rows = classified(study)
    budgets = [video["depth_budget"] for video in study.videos if counts_for(video, "depth_budget")]
    if not rows or not budgets:
        return None
    shots = sum(row["shots"] for row in rows)
    shares = (
        f"{_share(round(sum(r[name] * r['shots'] for r in rows)), shots)} {name}" for name in DEPTH_CLASSES
    )
    return (
        f"The median video has a depth budget of {median(budgets):.1f}\N{NO-BREAK SPACE}% of the width. "
        f"The depth of the {count(shots, 'shot')} is classed as {', '.join(shares)}."
    )


def _channel_mismatch(study: Study) -> list[str]:
    swapped, conflicts, either, has_top = tallies(study)
    sentences = []
    if swapped.videos:
        where = f"{swapped.videos:,} of {count(swapped.judged, 'video')}"
        sentences.append(f"Views seem swapped somewhere in {where}.{_most_viewed(swapped) * has_top}")
    elif swapped.judged:
        sentences.append("No shot seems to have its views swapped.")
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
            f"({_share(either.videos, either.judged)})."
        )
    return sentences


def _most_viewed(tally: Tally) -> str:
    shots = f"{count(tally.top_shots, 'such shot')} in {count(tally.top_videos, 'video')}"
    return (
        f" The {MOST_VIEWED} most viewed videos of this report hold {shots if tally.top_shots else 'none'}."
    )


def _identical(study: Study) -> str | None:
    identical = sum(bool(video["identical_views"]) for video in study.videos)
    if not identical:
        return None
    return (
        f"In {count(identical, 'video')} ({_share(identical, len(study.videos))}) both eyes get the same "
        "picture. Such videos are kept out of the figures and trends of depth, geometry and swapped views."
    )
