"""From what the user typed to YouTube's videos and listings. Nothing is asked of YouTube yet."""

from stereoqc.db.corpus import Candidate
from stereoqc.db.listings import Listing
from stereoqc.db.text import storable
from stereoqc.scheduler.sources import SourceError
from stereoqc.youtube import urls

YOUTUBE = "youtube"
LONGEST_URL = 2000  # an index holds little more


def is_remote(source: str) -> bool:
    return source.partition(":")[0] == YOUTUBE or urls.is_url(source)


def find_on_youtube(source: str, pages: int) -> list[Candidate | Listing]:
    if source == YOUTUBE:
        return [_search(query, pages) for query in urls.SEARCHES]
    if source.startswith(f"{YOUTUBE}:"):
        return [_search(storable(source.partition(":")[2]).strip(), pages)]
    if video := urls.video_id(source):
        return [Candidate.on_youtube(video, urls.watch_url(video))]
    if (url := urls.listing_url(storable(source))) and len(url.encode()) <= LONGEST_URL:
        return [Listing(url)]
    scheme, slashes, rest = source.partition("://")
    host, slash, path = rest.partition("/")
    shown = scheme + slashes + host.rpartition("@")[2] + slash + path  # without any password
    raise SourceError(
        f"{shown}: not the URL of a YouTube video, playlist or channel. "
        "Search with youtube:QUERY, or download the file and give its path."
    )


def _search(query: str, pages: int) -> Listing:
    if not query:
        raise SourceError("youtube: has no query. Write youtube:QUERY, or youtube alone for all searches.")
    if len(url := urls.search_url(query)) > LONGEST_URL:
        raise SourceError(f"youtube:{query[:40]}...: the query is too long. Shorten it.")
    return Listing(url, query, pages)
