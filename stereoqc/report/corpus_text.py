"""What the corpus report concludes, as plain sentences."""

import math
from statistics import median

from stereoqc.labels import count, in_sentence, listed
from stereoqc.metrics.catalog import CATALOG
from stereoqc.report.corpus_charts import DEPTH_CLASSES
from stereoqc.report.corpus_data import CorpusRows, classified, describe
from stereoqc.report.groups import MAX_GROUPS, Difference, Grouping
from stereoqc.report.names import name_of, quantity_of, without_folders
from stereoqc.report.prevalence import MOST_VIEWED, Headlines, Prevalence, Tally, depth_class
from stereoqc.report.question import Answers, Question
from stereoqc.report.regrading import beyond_reach, without_size
from stereoqc.report.shares import Share
from stereoqc.report.trends import MIN_CLUSTERS, NEEDS_TWO_VIEWS, VARIABLES, Trend, counts_for

_INTERVAL = "95\N{NO-BREAK SPACE}% interval"
_MOST_DIFFERENCES = 8  # in the summary; the table has all


def signed(value: float) -> str:
    return f"{value:+z.2f}".replace("-", "\N{MINUS SIGN}")


def conclusions(corpus: CorpusRows, shares: Headlines, answers: Answers) -> list[str]:
    sentences = [
        _found(corpus, shares),
        _coverage(corpus, shares),
        _severe(corpus, shares),
        _ungraded(corpus, shares),
        _review(shares),
        *(it for grouping in answers.groupings for it in _differences(grouping, answers, corpus.question)),
        *trend_sentences(answers.trends, corpus.question),
        _diluted(corpus, answers),
        _depth(corpus),
        *_channel_mismatch(corpus, shares),
        _identical(shares),
    ]
    return [sentence for sentence in sentences if sentence]


def caveats(corpus: CorpusRows) -> list[str]:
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
    if corpus.question.where is not None:
        notes.append(
            f"Only videos that meet the condition “{without_folders(corpus.question.where)}” are shown. "
            f"It leaves out {count(corpus.unasked, 'video')}."
        )
    if corpus.duplicates:
        notes.append(
            f"Left out as duplicates: {count(corpus.duplicates, 'video')}. --duplicates counts them."
        )
    if kinds := beyond_reach(corpus.question.limits):
        notes.append(
            f"The lower warn limit finds nothing more of: {', '.join(map(_in_sentence, kinds))}. "
            "Of these kinds, only what passed the default limit is stored."
        )
    if kinds := without_size(corpus.question.limits):
        notes.append(
            f"Other limits cannot be applied to: {', '.join(map(_in_sentence, kinds))}. "
            "Findings of these kinds have no stored size, and keep their grades."
        )
    if corpus.not_searched:
        notes.append(
            f"Not searched for findings: {count(corpus.not_searched, 'video')} that an older version "
            "measured. It graded only each shot's averages, so brief faults and most kinds went unseen. "
            "`stereoqc requeue --outdated` queues them to be measured again."
        )
    return notes


def _coverage(corpus: CorpusRows, shares: Headlines) -> str | None:
    if not corpus.searched or not shares.checked:
        return None
    poor = sum(video["checked_s"] < (video["duration_s"] or 0) / 2 for video in corpus.searched)
    checked = shares.checked
    time = f"{share(checked.part, checked.whole)} of the running time ({_INTERVAL} {_ends(checked)})"
    return f"The views could be compared in {time}." + (
        f" In {count(poor, 'video')}, less than half could be checked." if poor else ""
    )


def trend_caption(trend: Trend, question: Question) -> str:
    if trend.spearman is None:
        return "The videos are too few or too alike for a correlation."
    if question.tests and (trend.metric, trend.against) not in question.tests:
        return f"Spearman {signed(trend.spearman)}; not among the tests that were named."
    if trend.p_adjusted is None:
        return f"Spearman {signed(trend.spearman)}; too few channels for a test."
    return f"{_estimate(trend)}: {'a' if trend.significant else 'no'} significant trend."


def _estimate(trend: Trend) -> str:
    assert trend.spearman is not None and trend.ci_low is not None and trend.ci_high is not None
    interval = f"{signed(trend.ci_low)} to {signed(trend.ci_high)}"
    return f"Spearman {signed(trend.spearman)}, {_INTERVAL} {interval}"


def share(part: float, whole: float) -> str:
    percent = 100 * part / whole
    if 0 < percent < 0.1:
        return "under 0.1\N{NO-BREAK SPACE}%"
    if 99.9 < percent < 100 - 1e-3:
        return "over 99.9\N{NO-BREAK SPACE}%"
    return f"{percent:.{1 if 0 < percent < 1 or 99 < percent <= 99.9 else 0}f}\N{NO-BREAK SPACE}%"


def _ends(part: Share) -> str:
    """Rounded outwards, so that no interval looks narrower than it is."""
    decimals = 1 if part.high - part.low < 0.1 else 0
    steps = 100 * 10**decimals
    low, high = math.floor(part.low * steps) / steps, math.ceil(part.high * steps) / steps
    return f"{100 * low:.{decimals}f} to {100 * high:.{decimals}f}\N{NO-BREAK SPACE}%"


def _estimated(part: Share) -> str:
    return f"{share(part.part, part.whole)}, {_INTERVAL} {_ends(part)}"


def _of(found: Prevalence, noun: str) -> str:
    return f"{found.videos:,} of {count(found.judged, noun)} ({_estimated(found.share)})"


def _in_sentence(kind: str) -> str:
    return in_sentence(name_of(kind))


def _subject(kind: str) -> str:
    """The name of a fault can be a phrase, which needs quotes to stand for a quantity."""
    name = quantity_of(kind)
    return name if name == CATALOG[kind].title else f"“{name}”"


def _is_plural(kind: str) -> bool:
    return _subject(kind).endswith("s")


def _commonest(videos_by_kind: dict[str, int]) -> str:
    kinds = sorted(filter(videos_by_kind.get, videos_by_kind), key=lambda kind: -videos_by_kind[kind])[:3]
    which = (f"{_in_sentence(kind)} ({count(videos_by_kind[kind], 'video')})" for kind in kinds)
    return f"The commonest: {', '.join(which)}."


def _found(corpus: CorpusRows, shares: Headlines) -> str | None:
    if not corpus.searched:
        return "These videos were not searched for findings."
    if not shares.kinds:
        return None
    found = shares.kinds[0].found
    if not found.videos:
        return (
            f"There is no finding in the {count(found.judged, 'searched video')} ({_estimated(found.share)})."
        )
    return (
        f"{_of(found, 'searched video')} {'has' if found.videos == 1 else 'have'} at least one finding. "
    ) + _commonest({row.kind: row.found.videos for row in shares.found_kinds})


def _severe(corpus: CorpusRows, shares: Headlines) -> str:
    if not (severe := shares.severe):
        return "No video could be graded."
    if not severe.videos:
        where = "in the" if corpus.searched else "in the shots' averages of the"
        videos = count(severe.judged, "graded video")
        return f"No severe artifact was found {where} {videos} ({_estimated(severe.share)})."
    return (
        f"{_of(severe, 'graded video')} {'has' if severe.videos == 1 else 'have'} at least one shot with a "
        f"severe artifact. {_commonest(shares.severe_by_kind)}"
    )


def _ungraded(corpus: CorpusRows, shares: Headlines) -> str | None:
    names = [_in_sentence(name) for name, metric in corpus.metrics.items() if not metric.graded]
    if not names or not shares.severe:
        return None
    return (
        f"The count of severe artifacts leaves out {listed(names)}, "
        f"which the {corpus.method} method does not grade."
    )


def _review(shares: Headlines) -> str | None:
    if not (judged := int(sum(row.confirmed.whole for row in shares.precisions))):
        return None
    rejected = judged - int(sum(row.confirmed.part for row in shares.precisions))
    return (
        f"The review rejected {rejected:,} of the {count(judged, 'finding')} that it covered. "
        "Rejected findings are not counted."
    )


def _differences(grouping: Grouping, answers: Answers, question: Question) -> list[str]:
    by = without_folders(grouping.by)
    if question.tests and all(against != grouping.by for _, against in question.tests):
        return [f"The groups by {by} were not tested, as no --test names them."]
    own = [it for it in answers.differences if it.against == grouping.by]
    if not (tested := [it for it in own if it.p is not None]):
        return [
            f"No difference by {by} could be tested. That takes two groups, each with videos from at least "
            f"{MIN_CLUSTERS} channels."
        ]
    found = sorted((it for it in tested if it.significant), key=lambda it: -abs(it.delta or 0))
    sentences = list(map(_difference, found[:_MOST_DIFFERENCES]))
    if more := len(found[_MOST_DIFFERENCES:]):
        sentences.append(f"The table of groups has {count(more, 'more significant difference')}.")
    if len(found) < len(tested):
        sentences.append(
            f"No {'other ' * bool(found)}significant difference was found between the groups by {by} "
            f"({count(len(tested), 'test')}, corrected for their number and for videos sharing a channel)."
        )
    if untested := len(own) - len(tested):
        sentences.append(f"Too few channels or no variation left {count(untested, 'comparison')} untested.")
    return sentences


def _difference(it: Difference) -> str:
    assert it.delta is not None and it.ci_low is not None and it.ci_high is not None
    first, second = map(without_folders, it.groups)
    decimals = CATALOG[it.metric].decimals
    return (
        f"{_subject(it.metric)} {'are' if _is_plural(it.metric) else 'is'} "
        f"{'higher' if it.delta > 0 else 'lower'} in group {second} than in group {first} (medians "
        f"{it.medians[1]:z.{decimals}f} and {it.medians[0]:z.{decimals}f}; Cliff's delta {signed(it.delta)}, "
        f"{_INTERVAL} {signed(it.ci_low)} to {signed(it.ci_high)})."
    )


def groups_left_out(grouping: Grouping) -> str:
    notes = []
    if grouping.without_value:
        notes.append(f"In no group, for lack of a value: {count(grouping.without_value, 'video')}.")
    if grouping.in_smaller_groups:
        notes.append(
            f"Only the {MAX_GROUPS} largest groups are compared, which leaves out "
            f"{count(grouping.in_smaller_groups, 'video')}. Choose others with --where."
        )
    return " ".join(notes)


def trend_sentences(trends: list[Trend], question: Question) -> list[str]:
    if question.tests and not any(against in VARIABLES for _, against in question.tests):
        return []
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
        tests = count(len(tested), "named test" if question.tests else "test")
        sentences.append(
            f"No {'other ' * bool(found)}significant trend was found with {against} "
            f"({tests}, corrected for their number and for videos sharing a channel)."
        )
    return sentences


def _trend(trend: Trend) -> str:
    verb = ("rise" if (trend.spearman or 0) > 0 else "fall") + ("" if _is_plural(trend.metric) else "s")
    details = f"{_estimate(trend)}; {count(trend.n, 'video')}"
    return f"{_subject(trend.metric)} {verb} with {VARIABLES[trend.against]} ({details})."


def _diluted(corpus: CorpusRows, answers: Answers) -> str | None:
    tests: list[Trend | Difference] = [*answers.trends, *answers.differences]
    found = any(it.significant and it.metric not in NEEDS_TWO_VIEWS for it in tests)
    if not found or not any(video["identical_views"] for video in corpus.videos):
        return None
    return (
        "The tests of colour and sharpness include videos with identical views, which have next to no "
        "mismatch. What they find may only reflect how common those videos are."
    )


def _depth(corpus: CorpusRows) -> str | None:
    rows = classified(corpus)
    budgets = [video["depth_budget"] for video in corpus.videos if counts_for(video, "depth_budget")]
    if not rows or not budgets:
        return None
    classes = (
        f"{share(part.part, part.whole)} {words} ({_ends(part)})"
        for name, words in DEPTH_CLASSES.items()
        if (part := depth_class(corpus, name))
    )
    return (
        f"The median video has a depth budget of {median(budgets):.1f}\N{NO-BREAK SPACE}% of the width. "
        f"The depth of the {count(sum(row['shots'] for row in rows), 'shot')} is classed as "
        f"{', '.join(classes)}, each with its {_INTERVAL}."
    )


def _channel_mismatch(corpus: CorpusRows, shares: Headlines) -> list[str]:
    swapped, conflicts, either = shares.swapped.found, shares.conflicts.found, shares.either.found
    sentences = []
    if swapped and swapped.videos:
        top = _most_viewed(shares.swapped) * shares.has_top
        sentences.append(f"Views seem swapped somewhere in {_of(swapped, 'video')}.{top}")
    elif swapped:
        sentences.append(f"No {'' if corpus.searched else 'whole '}shot seems to have its views swapped.")
    if conflicts and conflicts.videos:
        sentences.append(
            "A depth conflict, such as a title that lies behind the scene that it covers, was found in "
            f"{_of(conflicts, 'video')}.{_most_viewed(shares.conflicts) * shares.has_top}"
        )
    elif conflicts:
        sentences.append(f"No depth conflict was found in the {count(conflicts.judged, 'video')} searched.")
    elif swapped:
        sentences.append("These videos were not searched for depth conflicts.")
    if swapped and conflicts and either and swapped.videos and conflicts.videos:
        sentences.append(f"Together, that is a channel mismatch in {_of(either, 'video')}.")
    return sentences


def _most_viewed(tally: Tally) -> str:
    shots = f"{count(tally.top_shots, 'such shot')} in {count(tally.top_videos, 'video')}"
    return (
        f" The {MOST_VIEWED} most viewed videos of this report hold {shots if tally.top_shots else 'none'}."
    )


def _identical(shares: Headlines) -> str | None:
    if not shares.identical or not shares.identical.part:
        return None
    return (
        f"In {count(int(shares.identical.part), 'video')} ({_estimated(shares.identical)}) both eyes get the "
        "same picture. Such videos are kept out of the figures and tests of depth, geometry and swapped "
        "views."
    )
