"""What the corpus report reads from the database: the videos that were asked for and measured alike."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, Engine, text

from stereoqc.db.conditions import videos_where
from stereoqc.db.query import Counting, set_scope, shipped_queries
from stereoqc.db.results import load_result
from stereoqc.errors import ServiceError
from stereoqc.metrics.catalog import METRICS_VERSION, metrics_of
from stereoqc.metrics.channel_mismatch import SWAPPED
from stereoqc.metrics.grades import GRADES, Tolerances
from stereoqc.metrics.record import Metric
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.options import Method
from stereoqc.report.question import Question
from stereoqc.report.regrading import Regrading, scaled
from stereoqc.report.review import Reviewed
from stereoqc.report.trends import Row
from stereoqc.result import Result, Shot

# The paper's choice.
ARTIFACTS = ("vertical_shift", "scale", "rotation", "color_mismatch", "sharpness_mismatch", "temporal_shift")
LIMIT_FACTORS = (0.8, 1.25)  # each share is also given with all limits multiplied by these

Kind = tuple[str, int]  # a method and a version of the metrics
_RESULTS = text(
    "SELECT r.video_id, r.method, r.metrics_version, r.latest, v.counted, "
    "v.checked_s IS NULL AS not_searched FROM result_summary r JOIN video_summary v ON v.id = r.video_id"
)
_VIDEOS = text(
    "SELECT *, shots = 1 AND (SELECT max(end_frame) FROM shot_summary WHERE video_id = id) = 1 AS photo "
    "FROM video_summary WHERE id = ANY(:ids) ORDER BY view_count DESC NULLS LAST, id"
)
_SIDES = ("near_parallax", "far_parallax", "negative_parallax", "positive_parallax")
# A swap turns these round. A video's own near and far parallax include its swapped shots, and in results of
# older versions all four do.
_UNSWAPPED_PARALLAX = text(
    "SELECT video_id, "
    + ", ".join(
        f"sum({name} * seconds) / sum(seconds) FILTER (WHERE {name} IS NOT NULL) AS {name}" for name in _SIDES
    )
    + " FROM shot_summary, greatest(end_s - start_s, 0.001) AS seconds "
    f"WHERE video_id = ANY(:ids) AND coalesce(channel_mismatch, 0) <= {SWAPPED} GROUP BY video_id"
)
_VERDICTS = text(
    "SELECT video_id, array_agg(id ORDER BY id) AS ids, array_agg(verdict ORDER BY id) AS verdicts "
    "FROM finding_summary WHERE video_id = ANY(:ids) GROUP BY video_id"
)


@dataclass(frozen=True)
class CorpusRows:
    question: Question
    method: str
    metrics_version: int
    videos: list[Row]  # of video_summary, the most viewed first; `read_video` adds to each
    left_out: Counter[Kind]  # the videos that were only measured otherwise
    duplicates: int  # this and the next count videos that were measured alike, but are not shown
    unasked: int  # they do not meet the condition
    not_searched: int  # videos that an older version measured, shown or left out
    funnel: list[Row]  # the shipped query, of the whole corpus
    depth_budget: list[Row]  # the shipped query, of these videos
    verdicts: dict[int, list[tuple[int, str | None]]]  # by video: the id and the verdict of each finding

    @property
    def metrics(self) -> dict[str, Metric]:
        return metrics_of(self.method)

    @property
    def searched(self) -> list[Row]:
        """The videos that were searched for findings, however little of them could be checked."""
        return [video for video in self.videos if video["checked_s"] is not None]


class ReadVideo(NamedTuple):
    row: Row
    result: Result  # without its rejected findings, and graded by the limits that were asked for
    stored: list[Reviewed]  # all its findings, as the corpus holds them


def meeting(engine: Engine, question: Question) -> dict[str, set[int]] | None:
    """For each method, the videos whose results by it meet the condition. None if there is no condition."""
    if question.where is None:
        return None
    methods = [question.method] if question.method else [method.value for method in Method]
    return {method: set(videos_where(engine, question.where, method)) for method in methods}


def read_corpus(
    connection: Connection, question: Question, met: Mapping[str, Collection[int]] | None = None
) -> CorpusRows:
    """Of the commonest method and version among those asked for. The connection then shows that method."""
    queries = shipped_queries()

    def run(name: str) -> list[Row]:
        return [dict(row) for row in connection.execute(text(queries[name])).mappings()]

    set_scope(connection, Counting(None, question.with_duplicates))
    funnel, results = run("funnel"), connection.execute(_RESULTS).all()
    asked = [row for row in results if met is None or row.video_id in met.get(row.method, ())]
    if met is not None and not asked:
        by = f" by the {question.method} method" if question.method else ""
        raise ServiceError(f"No video that was measured{by} meets the condition {question.where!r}.")
    counted = [row for row in asked if row.counted]
    if asked and not counted:
        raise ServiceError("Only duplicates of other videos would be shown. Add --duplicates to count them.")
    kind = _choose(Counter(row[1:3] for row in counted), question)
    ids = {row.video_id for row in counted if row[1:3] == kind}
    others = [row for row in counted if row.latest and row.video_id not in ids]
    alike, alike_and_asked = (sum(row[1:3] == kind for row in rows) for rows in (results, asked))

    set_scope(connection, Counting(kind[0], question.with_duplicates))
    videos = _read_videos(connection, list(ids))
    return CorpusRows(
        question,
        *kind,
        videos,
        left_out=Counter(row[1:3] for row in others),
        duplicates=alike_and_asked - len(ids),
        unasked=alike - alike_and_asked,
        not_searched=sum(row.not_searched for row in others) + sum(v["checked_s"] is None for v in videos),
        funnel=funnel,
        depth_budget=[row for row in run("depth_budget") if row["id"] in ids],
        verdicts={
            row.video_id: list(zip(row.ids, row.verdicts, strict=True))
            for row in connection.execute(_VERDICTS, {"ids": list(ids)})
        },
    )


def _read_videos(connection: Connection, ids: list[int]) -> list[Row]:
    """With no duration for a photo, and with no value for what is only the symptom of a swap."""
    videos = list(map(dict, connection.execute(_VIDEOS, {"ids": ids}).mappings()))
    swapped = [video["id"] for video in videos if video["channel_mismatch"]]
    unswapped = {row.video_id: row for row in connection.execute(_UNSWAPPED_PARALLAX, {"ids": swapped})}
    for video in videos:
        if video["photo"]:
            video["duration_s"] = None
        if video["channel_mismatch"]:
            video.update({name: getattr(unswapped.get(video["id"]), name, None) for name in _SIDES})
    return videos


def read_video(connection: Connection, corpus: CorpusRows, video: Row) -> ReadVideo:
    """Its row gets the grades and counts that follow from the verdicts and the limits."""
    stored, limits = load_result(connection, video["id"]), corpus.question.limits
    verdicts = corpus.verdicts.get(video["id"], ())
    reviewed = [Reviewed(*it, finding) for it, finding in zip(verdicts, stored.findings, strict=True)]
    rejected = {place for place, it in enumerate(reviewed) if it.verdict == "rejected"}

    def grades_by(tolerances: Tolerances) -> dict[str, str]:
        return Regrading(stored, rejected, tolerances).grades(video["fault_grades"])

    result, grades = Regrading(stored, rejected, limits).result(), grades_by(limits)
    swaps = {shot.start_frame for shot in result.shots if _is_swapped(shot)}
    conflicts = {shot.start_frame for shot in result.shots if shot.is_faulty(DEPTH_CONFLICT)}
    row: Row = video | {
        "grades": grades,
        "grade": max(grades.values(), key=GRADES.index, default=None),
        "grades_if": {1: grades} | {factor: grades_by(scaled(limits, factor)) for factor in LIMIT_FACTORS},
        "findings": None if result.checked_s is None else len(result.findings),
        "found": Counter(finding.kind for finding in result.findings),
        "verdicts": Counter((it.finding.kind, it.verdict) for it in reviewed),
        "shots_with": {"swapped": len(swaps), "conflicts": len(conflicts), "either": len(swaps | conflicts)},
    }
    if row["verdicts"]["channel_mismatch", "rejected"] and video["channel_mismatch"]:
        row["channel_mismatch"] = _swapped_share(result)  # unlike an average, it is made of findings
    return ReadVideo(row, result, reviewed)


def _is_swapped(shot: Shot) -> bool:
    if "channel_mismatch" in shot.grades:
        return shot.is_faulty("channel_mismatch")
    return (shot.metrics.get("channel_mismatch") or 0) > SWAPPED


def _swapped_share(result: Result) -> float:
    frames = (it.end_frame - it.start_frame for it in result.findings if it.kind == "channel_mismatch")
    return sum(frames) / result.shots[-1].end_frame


def classified(corpus: CorpusRows) -> list[Row]:
    return [row for row in corpus.depth_budget if row["shots"] and not row["identical_views"]]


def describe(kinds: Counter[Kind]) -> str:
    return ", ".join(f"{kinds[kind]:,} by {kind[0]} version {kind[1]}" for kind in sorted(kinds))


def _choose(kinds: Counter[Kind], question: Question) -> Kind:
    if not kinds:
        return question.method or "standard", question.version or METRICS_VERSION
    wanted = [
        kind for kind in kinds if question.method in (None, kind[0]) and question.version in (None, kind[1])
    ]
    if not wanted:
        raise ServiceError(
            f"No video was measured with that --method and --metrics-version. There are {describe(kinds)}."
        )
    return max(wanted, key=lambda kind: (kinds[kind], kind[1], kind[0] == "standard"))
