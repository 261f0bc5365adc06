"""What pages call things. They may be published, so they name no folder of the machine that wrote them."""

import re
from pathlib import PurePosixPath, PureWindowsPath

from stereoqc.metrics.catalog import CATALOG
from stereoqc.report.trends import Row

_FOLDERS = re.compile(
    r"""(?<![^\s'"(\[{=%^,|]) (?:file://)? (?:[A-Za-z]:[\\/] | \\\\ | /) (?![\s/])
    (?: (?: [^/\\:'"\n]
        | '' | (?<=\w)'(?=\w)  # an apostrophe, unlike a quotation mark
        | (?<!\.\w{3})(?<!\.\w{4}):  # a colon, unless it follows a file's name
    )+ [\\/]+ )+""",
    re.VERBOSE,
)


def name_of(kind: str) -> str:
    """The name of the fault, as its findings have it."""
    record = CATALOG[kind]
    return record.advice.fault if record.advice else record.title


def quantity_of(metric: str) -> str:
    """A metric goes by the name of its fault. Only the depth budget is wanted up to a point."""
    return CATALOG[metric].title if metric == "depth_budget" else name_of(metric)


def title_of(video: Row) -> str:
    return video["title"] or shown_source(video["source"])


def shown_source(source: str) -> str:
    """Of an absolute path, only the file's name. The corpus may come from another kind of system."""
    for path in (PurePosixPath(source), PureWindowsPath(source)):
        if path.is_absolute():
            return path.name
    return source


def without_folders(text: str) -> str:
    """A sentence or a condition, with the folders of each absolute path in it left out."""
    return _FOLDERS.sub("\N{HORIZONTAL ELLIPSIS}/", text)
