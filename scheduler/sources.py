"""From what the user typed to the files, videos and listings that it names. YouTube is not asked yet."""

import hashlib
import logging
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path

from stereoqc.db.corpus import Candidate, NamedListing
from stereoqc.db.text import storable
from stereoqc.errors import StereoqcError
from stereoqc.scheduler.info import info_file, read_details
from stereoqc.worker.local_files import Fingerprint
from stereoqc.youtube import urls

log = logging.getLogger(__name__)

DEMO, YOUTUBE = "demo", "youtube"
LONGEST_URL = 2000  # an index holds little more
VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg"}
VIDEO_SUFFIXES |= {".wmv", ".flv", ".ogv", ".mxf", ".3gp", ".mk3d", ".m2t", ".qt"}
VIDEO_SUFFIXES |= {".hevc", ".h265", ".h264", ".ivf"}  # bare streams
PHOTO_SUFFIXES = {".jpg", ".jpeg", ".jpe", ".mpo", ".jps", ".png", ".pns", ".webp", ".tif", ".tiff", ".bmp"}
PHOTO_SUFFIXES |= {".heic", ".heif"}

Warn = Callable[[str], None]


class SourceError(StereoqcError):
    """A source names no video. The message says why."""


def find_videos(source: str, home: Path, warn: Warn) -> list[Candidate]:
    if source == DEMO:
        from stereoqc.synthetic.corpus import write_corpus  # heavy, and only the demo needs it

        folder = home / "demo-videos"
        try:
            if not folder.exists():
                log.info("Rendering the demo's videos. This happens once, and takes about half a minute.")
            return [_candidate(file, warn) for file in write_corpus(folder)]
        except OSError as error:
            raise SourceError(
                f"Cannot write the demo to {home}: {error.strerror}. Set STEREOQC_HOME."
            ) from None
    try:
        mode = os.stat(source).st_mode  # noqa: PTH116  (Path would read "" as this folder)
        if stat.S_ISREG(mode):
            return [_candidate(Path(source), warn)]
    except OSError as error:
        raise SourceError(
            f"{source}: {error.strerror}. "
            "Give a media file, a folder, a list, a YouTube URL, `youtube` or `demo`."
        ) from None
    if not stat.S_ISDIR(mode):
        raise SourceError(f"{source}: not a file or a folder. Save the video to a file first.")
    found = []
    for file in _media_files(Path(source), home, warn):
        try:
            found.append(_candidate(file, warn))
        except OSError as error:
            warn(f"{file}: {error.strerror}; skipped.")
    if not found:
        raise SourceError(f"{source}: no videos or photos in this folder. Name a file to try it anyway.")
    return found


def _media_files(root: Path, home: Path, warn: Warn) -> Iterator[Path]:
    """In name order, through links but never in circles, without hidden files or our own data."""
    seen = {home / "demo-videos", home / "demo", home / "database", home / "runtime"}
    seen = {folder.resolve() for folder in seen} - {root.resolve()}

    def skip(error: OSError) -> None:
        warn(f"{error.filename}: {error.strerror}; skipped.")

    for name, folders, names in os.walk(root, onerror=skip, followlinks=True):
        folder = Path(name)
        if folder.resolve() in seen:
            folders.clear()
            continue
        seen.add(folder.resolve())
        folders[:] = sorted(child for child in folders if not child.startswith("."))
        files = [folder / child for child in sorted(names) if not child.startswith(".")]
        video_stems = {file.stem for file in files if file.suffix.lower() in VIDEO_SUFFIXES}
        for file in files:
            suffix = file.suffix.lower()
            is_thumbnail = file.stem in video_stems and os.path.isfile(info_file(file))  # noqa: PTH113
            if suffix in VIDEO_SUFFIXES or (suffix in PHOTO_SUFFIXES and not is_thumbnail):
                yield file


def _candidate(file: Path, warn: Warn) -> Candidate:
    facts = file.stat()
    if not stat.S_ISREG(facts.st_mode):
        raise OSError(0, "Not a regular file")
    details = {}
    if os.path.isfile(info := info_file(file)):  # noqa: PTH113  (Path raises if the name is too long)
        try:
            details = read_details(info, warn)
        except (OSError, ValueError, RecursionError) as error:
            warn(f"{info}: cannot be read ({error}); the video is added without its details.")
    details["title"] = details.get("title") or storable(file.stem)
    path = file.parent.resolve() / file.name  # a link keeps its own name, which may say more
    return Candidate(
        key=file_key(path),
        source=storable(str(path)),
        path=bytes(path),
        fingerprint=str(Fingerprint.of(facts)),
        **details,
    )


def file_key(path: Path) -> str:
    """A digest, as a path may not fit an index."""
    return f"file:{hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()}"


def is_remote(source: str) -> bool:
    return source.partition(":")[0] == YOUTUBE or urls.is_url(source)


def find_on_youtube(source: str, pages: int) -> list[Candidate | NamedListing]:
    if source == YOUTUBE:
        return [_search(query, pages) for query in urls.SEARCHES]
    if source.startswith(f"{YOUTUBE}:"):
        return [_search(storable(source.partition(":")[2]).strip(), pages)]
    if video := urls.video_id(source):
        return [Candidate.on_youtube(video, urls.watch_url(video))]
    if (url := urls.listing_url(storable(source))) and len(url.encode()) <= LONGEST_URL:
        return [NamedListing(url)]
    scheme, slashes, rest = source.partition("://")
    host, slash, path = rest.partition("/")
    shown = scheme + slashes + host.rpartition("@")[2] + slash + path  # without any password
    raise SourceError(
        f"{shown}: not the URL of a YouTube video, playlist or channel. "
        "Search with youtube:QUERY, or download the file and give its path."
    )


def _search(query: str, pages: int) -> NamedListing:
    if not query:
        raise SourceError("youtube: has no query. Write youtube:QUERY, or youtube alone for all searches.")
    if len(url := urls.search_url(query)) > LONGEST_URL:
        raise SourceError(f"youtube:{query[:40]}...: the query is too long. Shorten it.")
    return NamedListing(url, query, pages)
