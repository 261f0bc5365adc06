"""The review page, on which a reader confirms or rejects one finding after another."""

import hashlib
import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from stereoqc.labels import stretch
from stereoqc.metrics.catalog import ADVICE
from stereoqc.report.names import name_of, title_of
from stereoqc.report.pages import SIGNATURE, page_of, render, script_json
from stereoqc.report.trends import Row
from stereoqc.report.video import data_uri, picture_words
from stereoqc.result import Finding
from stereoqc.youtube import urls

MOST_UNPICTURED = 1000  # of each kind; a large corpus has more than a page can hold or anyone will see


class Reviewed(NamedTuple):
    id: int  # in finding_summary
    verdict: str | None
    finding: Finding


def pictures_of(video_id: int) -> str:
    return f"review/{video_id}.js"


class Review:
    """Takes in one video after another. It keeps no pictures, as a corpus has gigabytes of them."""

    def __init__(self) -> None:
        self._videos: dict[int, Row] = {}
        self._listed: list[Row] = []
        self._unpictured: dict[str, list[tuple[str, int, Reviewed]]] = defaultdict(list)  # heaps, by kind
        self._left_out = 0

    def add(self, video: Row, findings: Sequence[Reviewed]) -> str | None:
        """The script that holds this video's pictures, if it has any."""
        self._videos[video["id"]], pictures = video, {}
        for reviewed in findings:
            key, finding = _key(video, reviewed.finding), reviewed.finding
            if finding.picture:
                pictures[key] = data_uri(finding.picture)
            if finding.picture or reviewed.verdict:
                self._listed.append(_row(key, video["id"], reviewed))
            elif len(heap := self._unpictured[finding.kind]) < MOST_UNPICTURED:
                heapq.heappush(heap, (key, video["id"], reviewed))
            else:
                heapq.heappushpop(heap, (key, video["id"], reviewed))
                self._left_out += 1
        return f"/* {SIGNATURE} */\ntakePictures({script_json(pictures)});\n" if pictures else None

    def page(self) -> str:
        rows = self._listed + [_row(*it) for heap in self._unpictured.values() for it in heap]
        rows.sort(key=lambda row: row["key"], reverse=True)  # the heaps kept the highest keys
        kinds = {row["kind"] for row in rows}
        data = {
            "findings": rows,
            "videos": {number: _about(self._videos[number]) for number in {row["video"] for row in rows}},
            "kinds": {
                kind: {"name": name_of(kind), "caption": ". ".join(picture_words(kind, boxed=False)).strip()}
                for kind in ADVICE
                if kind in kinds
            },
        }
        return render(
            "review.html",
            assets="assets",
            data=data,
            left_out=self._left_out,
            most_unpictured=MOST_UNPICTURED,
        )


def _key(video: Row, finding: Finding) -> str:
    """What the browser knows a finding by, and its place in the random order.

    Its id would not do: all reports on a disk share one store, and a video measured again gets new ids.
    """
    place = finding.start_frame, finding.end_frame, finding.peak_s, finding.eye, finding.box_px
    known_by = video["source"], video["method"], finding.kind, place
    return hashlib.sha256(ascii(known_by).encode()).hexdigest()[:16]


def _row(key: str, video_id: int, reviewed: Reviewed) -> Row:
    finding = reviewed.finding
    return {
        "id": reviewed.id,
        "key": key,
        "video": video_id,
        "verdict": reviewed.verdict or "",
        "kind": finding.kind,
        "grade": finding.grade,
        "text": finding.text,
        "when": stretch(finding.start_s, finding.end_s),
        "second": int(finding.start_s),
        "picture": bool(finding.picture),
    }


def _about(video: Row) -> Row:
    youtube = urls.video_id(video["source"])
    return {
        "title": title_of(video),
        "page": page_of(video["id"]),
        "pictures": pictures_of(video["id"]),
        "watch": youtube and urls.watch_url(youtube),
    }
