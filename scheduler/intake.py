"""Queuing what the sources named, each with the options that it is to be measured by."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from stereoqc.db.corpus import Added, Candidate, NamedListing, add_listings, add_videos, begin_crawl
from stereoqc.db.failures import Choice, change_options
from stereoqc.db.results import options_from_json, options_to_json
from stereoqc.options import Options, Sampling
from stereoqc.scheduler.moves import add_files


def queue_found(
    connection: Connection,
    found: Sequence[Candidate | NamedListing],
    options: Options | None,
    sample: Sampling | None,
) -> tuple[Added, Added]:
    """The videos, and the listings. With `options` None, what the corpus knows keeps its own.

    Unless `sample` was asked for, videos on YouTube are sampled as the corpus's first ones were.
    """
    listings = [it for it in found if isinstance(it, NamedListing)]
    files = [it for it in found if isinstance(it, Candidate) and not it.youtube_id]
    videos = [it for it in found if isinstance(it, Candidate) and it.youtube_id]
    local = add_files(connection, files, options_to_json(options.for_a_file()) if options else None)
    if not (videos or listings):
        return local, Added([], 0)

    usual = Sampling(begin_crawl(connection, sample or Sampling.SURVEY))
    for_new = options_to_json(replace(options or Options(), sample=sample or usual))
    for_all = for_new if options else None
    remote = add_videos(connection, videos, for_all, for_new)
    added = Added(local.ids + remote.ids, local.new + remote.new, local.changed + remote.changed, local.moved)
    return added, add_listings(connection, listings, for_all, for_new)


def change_sampling(connection: Connection, choice: Choice, sample: Sampling) -> None:
    """The chosen videos keep their other options."""

    def change(stored: dict[str, Any], is_file: bool) -> dict[str, Any]:
        options = replace(options_from_json(stored), sample=sample)
        return options_to_json(options.for_a_file() if is_file else options)

    change_options(connection, choice, change)
