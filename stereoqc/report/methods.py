"""The methods paragraph: what a paper must say for its figures to be understood and made again."""

from collections import Counter

from stereoqc import __version__
from stereoqc.labels import count, data_size, in_sentence, listed
from stereoqc.metrics.catalog import ADVICE, CATALOG, METRICS_VERSION
from stereoqc.metrics.grades import DEFAULT_LIMITS, stated_unit
from stereoqc.options import Projection
from stereoqc.report.corpus_data import LIMIT_FACTORS, CorpusRows, describe
from stereoqc.report.names import name_of, quantity_of, without_folders
from stereoqc.report.question import Answers
from stereoqc.report.trends import RESAMPLES, VARIABLES, channel_of

SAMPLINGS = {
    "survey": "surveyed, from a small rendition and keyframes of the tall one, which can miss small and "
    "brief faults",
    "shots": "read in full, with two frames measured a second",
    "all": "read in full, with every frame measured",
    "keyframes": "measured at keyframes only",
    None: "measured by an older version, which did not record its sampling",
}
_UNMEASURED = {"excluded": "excluded", "failed": "failed", "pending": "still queued", "running": "in work"}


def methods_paragraph(corpus: CorpusRows, answers: Answers) -> str:
    channels = len({channel_of(video) for video in corpus.videos})
    sentences = [
        f"We analysed {count(len(corpus.videos), 'video')} from {count(channels, 'channel')} with stereoqc "
        f"{__version__} ({corpus.method} method, metrics version {corpus.metrics_version}); a video with no "
        "channel counted as its own.",
        _exclusions(corpus),
        sampling(corpus),
        *_limits(corpus),
        _review(corpus),
        "Shares have 95 % Clopper-Pearson intervals for an effective sample size, found by leaving out one "
        "channel at a time, and were computed again with all limits but that of swapped views multiplied by "
        f"{listed(map(str, LIMIT_FACTORS))}.",
        *_tests(corpus, answers),
    ]
    return " ".join(sentences)


def sampling(corpus: CorpusRows) -> str:
    """How the videos were read, the commonest way first."""
    ways = Counter(video["sample"] for video in corpus.videos).most_common()
    told = "; ".join(f"{count(videos, 'video')} {SAMPLINGS[name]}" for name, videos in ways)
    fetched = sum(video["fetched_bytes"] or 0 for video in corpus.videos)
    return f"Sampling: {told}." + (f" {data_size(fetched)} were fetched for them." if fetched else "")


def _exclusions(corpus: CorpusRows) -> str:
    found, *stages = corpus.funnel
    parts = [
        f"{row['videos']:,} {_UNMEASURED[row['stage']]}"
        + (f" ({row['reason'].replace('_', ' ')})" if row["reason"] else "")
        for row in stages
        if row["stage"] in _UNMEASURED and not row["method"]
    ]
    if corpus.unasked:
        parts.append(
            f"{corpus.unasked:,} outside the condition “{without_folders(corpus.question.where or '')}”"
        )
    if corpus.duplicates:
        parts.append(count(corpus.duplicates, "duplicate"))
    if corpus.left_out:
        parts.append(f"those measured otherwise ({describe(corpus.left_out)})")
    unmeasured = sum(row["videos"] for row in stages if row["stage"] in _UNMEASURED and not row["method"])
    told = len(corpus.videos) + unmeasured + corpus.unasked + corpus.duplicates + corpus.left_out.total()
    if rest := found["videos"] - told:
        parts.append(f"{rest:,} more that had no result by this method and version")
    sentence = f"Of {count(found['videos'], 'video')} in the corpus, we left out {listed(parts or ['none'])}."
    if corpus.question.with_duplicates:
        sentence += " Duplicates were counted."
    if identical := sum(bool(video["identical_views"]) for video in corpus.videos):
        sentence += (
            f" The averages of depth, geometry, timing and swapped views leave out "
            f"{count(identical, 'video')} with identical views."
        )
    return sentence


def _limits(corpus: CorpusRows) -> list[str]:
    tolerances, sentences = corpus.question.limits, []
    for spherical in sorted({video["projection"] != Projection.FLAT for video in corpus.videos}):
        limits = tolerances.of(spherical)
        stated = (
            _limit(kind, *limits[kind], spherical)
            for kind in ADVICE
            if kind in limits
            and CATALOG[kind].unit
            and (kind not in corpus.metrics or corpus.metrics[kind].graded)
        )
        told = "; ".join(stated) or "none"
        sentences.append(
            f"The limits for warn and bad on {'headsets' if spherical else 'screens'} were: {told}."
        )
    if tolerances != DEFAULT_LIMITS:
        sentences.append(
            "These differ from the defaults by which the videos were searched: findings were graded again by "
            "their peaks, and below a default limit shots were judged by their typical values."
        )
    elif corpus.metrics_version != METRICS_VERSION:
        sentences.append("The grades are those of the older version, whose limits may have differed.")
    return sentences


def _limit(kind: str, warn: float, bad: float, spherical: bool) -> str:
    unit = stated_unit(kind, spherical).replace("0 to 1", "(a probability)")
    return f"{in_sentence(name_of(kind))} {warn:g} and {bad:g} {unit}"


def _review(corpus: CorpusRows) -> str:
    verdicts: Counter[str | None] = Counter()
    for video in corpus.videos:
        for (_, verdict), findings in video["verdicts"].items():
            verdicts[verdict] += findings
    if not (judged := verdicts.total() - verdicts[None]):
        return "No finding was reviewed."
    return (
        f"Of {count(verdicts.total(), 'finding')}, we reviewed {judged:,} and rejected "
        f"{verdicts['rejected']:,}. Rejected findings were not counted; those not reviewed were."
    )


def _tests(corpus: CorpusRows, answers: Answers) -> list[str]:
    trends, differences = (
        sum(it.p is not None for it in tests) for tests in (answers.trends, answers.differences)
    )
    if not trends + differences:
        return ["No test could be made."]
    sentences = []
    if trends:
        sentences.append(
            f"Trends are Spearman's correlations, with intervals from {RESAMPLES:,} resamples of whole "
            "channels."
        )
    if differences:
        by = listed(without_folders(grouping.by) for grouping in answers.groupings)
        sentences.append(f"Groups by {by} were compared in pairs by Cliff's delta.")
    if tests := corpus.question.tests:
        named = (
            f"{in_sentence(quantity_of(metric))} against {VARIABLES.get(it, without_folders(it))}"
            for metric, it in tests
        )
        family = f"the {count(trends + differences, 'test')} of {listed(named)}; nothing else was tested"
    else:
        sizes = ((trends, "trend"), (differences, "comparison"))
        family = listed((f"the {count(*size)}" for size in sizes if size[0]), "and, apart from those, for")
    sentences.append(
        "Tests were two-sided at the 5 % level, with errors from leaving out one channel at a time, and "
        f"Holm's correction for {family}."
    )
    return sentences
