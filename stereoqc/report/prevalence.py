"""How common each fault is, how that depends on the limits, and how often its findings are right."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from stereoqc.metrics.catalog import ADVICE
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.report.corpus_data import LIMIT_FACTORS, CorpusRows, classified
from stereoqc.report.shares import Share, share_of
from stereoqc.report.trends import Row, channel_of, counts_for

MOST_VIEWED = 50  # as in swapped_shots.sql
SWAP = "channel_mismatch"
_FOUND, _SEVERE = ("warn", "bad"), ("bad",)


@dataclass(frozen=True)
class Prevalence:
    """Of the videos that could be judged, those that have the fault."""

    share: Share
    if_scaled: tuple[float, ...]  # from 0 to 1, with the limits multiplied by each of LIMIT_FACTORS

    @property
    def videos(self) -> int:
        return int(self.share.part)

    @property
    def judged(self) -> int:
        return int(self.share.whole)


@dataclass(frozen=True)
class KindRow:
    """A row of the query findings_by_kind, for these videos."""

    kind: str  # or "any"
    found: Prevalence
    severe: int
    findings: int


@dataclass(frozen=True)
class Tally:
    found: Prevalence | None
    top_videos: int  # this and the next are among the most viewed
    top_shots: int


@dataclass(frozen=True)
class Precision:
    kind: str
    findings: int
    confirmed: Share  # of those with a verdict


@dataclass(frozen=True)
class Headlines:
    kinds: list[KindRow]  # "any" first, then the commonest
    severe: Prevalence | None
    severe_by_kind: dict[str, int]
    swapped: Tally
    conflicts: Tally
    either: Tally
    has_top: bool  # whether the most viewed are only some of the videos with a view count
    checked: Share | None  # seconds, of all videos but photos
    identical: Share | None
    precisions: list[Precision]

    @property
    def found_kinds(self) -> list[KindRow]:
        return [row for row in self.kinds if row.kind != "any" and row.found.videos]


def headlines(corpus: CorpusRows) -> Headlines:
    """Of a corpus whose videos went through `read_video`."""
    videos = corpus.videos
    viewed = [video for video in videos if video["view_count"] is not None]
    swappable = [video for video in videos if counts_for(video, SWAP)]
    # A title can lie behind a picture that has no depth, so identical views count here.
    conflicts = [video for video in videos if DEPTH_CONFLICT in video["grades"]]
    either = list({video["id"]: video for video in swappable + conflicts}.values())

    def tally(name: str, among: list[Row], *kinds: str) -> Tally:
        shots = [video["shots_with"][name] for video in viewed[:MOST_VIEWED]]
        return Tally(_prevalence(among, _FOUND, kinds), sum(map(bool, shots)), sum(shots))

    return Headlines(
        _kinds(corpus.searched),
        severe(videos),
        {kind: sum(video["grades"].get(kind) == "bad" for video in videos) for kind in sorted(ADVICE)},
        tally("swapped", swappable, SWAP),
        tally("conflicts", conflicts, DEPTH_CONFLICT),
        tally("either", either, SWAP, DEPTH_CONFLICT),
        len(viewed) > MOST_VIEWED,
        share_of((channel_of(v), v["checked_s"] or 0, v["duration_s"] or 0) for v in videos),
        share_of((channel_of(v), bool(v["identical_views"]), 1) for v in videos),
        _precisions(videos),
    )


def with_a_finding(videos: Sequence[Row]) -> Prevalence | None:
    return _prevalence([v for v in videos if v["checked_s"] is not None and v["grades"]], _FOUND)


def severe(videos: Sequence[Row]) -> Prevalence | None:
    return _prevalence([video for video in videos if video["grades"]], _SEVERE)


def depth_class(corpus: CorpusRows, name: str) -> Share | None:
    """The shots in that class of the query depth_budget."""
    channels = {video["id"]: channel_of(video) for video in corpus.videos}
    return share_of((channels[r["id"]], round(r[name] * r["shots"]), r["shots"]) for r in classified(corpus))


def _prevalence(
    videos: Sequence[Row], levels: Collection[str], kinds: Collection[str] = ()
) -> Prevalence | None:
    def has(video: Row, factor: float) -> bool:
        grades = video["grades_if"][factor]
        return any(grades.get(kind) in levels for kind in kinds or grades)

    if not (share := share_of((channel_of(video), has(video, 1), 1) for video in videos)):
        return None
    scaled = (sum(has(video, factor) for video in videos) / len(videos) for factor in LIMIT_FACTORS)
    return Prevalence(share, tuple(scaled))


def _kinds(searched: list[Row]) -> list[KindRow]:
    if not (overall := with_a_finding(searched)):
        return []
    rows = []
    for kind in sorted(ADVICE):
        videos = [video for video in searched if kind in video["grades"]]
        if found := _prevalence(videos, _FOUND, [kind]):
            bad = sum(video["grades"][kind] == "bad" for video in videos)
            rows.append(KindRow(kind, found, bad, sum(video["found"][kind] for video in videos)))
    rows.sort(key=lambda row: -row.found.videos / row.found.judged)
    bad = sum(video["grade"] == "bad" for video in searched)
    return [KindRow("any", overall, bad, sum(video["findings"] for video in searched)), *rows]


def _precisions(videos: list[Row]) -> list[Precision]:
    """The findings of one video, like those of one channel, tend to be right or wrong together."""
    rows = []
    for kind in ADVICE:
        cases = (
            (channel_of(video), verdict == "confirmed", 1)
            for video in videos
            for verdict in ("confirmed", "rejected")
            for _ in range(video["verdicts"].get((kind, verdict), 0))
        )
        if confirmed := share_of(cases):
            unjudged = sum(video["verdicts"][kind, None] for video in videos)
            rows.append(Precision(kind, unjudged + int(confirmed.whole), confirmed))
    return rows
