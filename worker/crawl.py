"""The jobs that ask YouTube. `policy` decides what a refusal means, and this module carries that out."""

import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from stereoqc.analysis.pacing import Pacing
from stereoqc.db import leases, pauses, refusals
from stereoqc.db.corpus import Candidate, SearchHit, add_hits
from stereoqc.db.pauses import Cause
from stereoqc.db.readings import note_availability
from stereoqc.db.results import known_details, options_from_json, store_details
from stereoqc.errors import StereoqcError
from stereoqc.notes import Note
from stereoqc.result import Result, Status
from stereoqc.worker import downloads, policy
from stereoqc.worker.attempt import BEAT_SECONDS, Attempt
from stereoqc.worker.policy import Crawl, CrawlJob, Ending, Ruling
from stereoqc.youtube.download import Download, Offer, fetch, read_details
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.listing import Found, list_videos
from stereoqc.youtube.trial import CONVINCING, try_youtube
from stereoqc.youtube.urls import watch_url

DELETING_SECONDS = 1  # from the end of a video's turn until its files are gone


class PausedError(StereoqcError):
    """The crawl was paused before this job had all that it needs."""


def read_listing(attempt: Attempt) -> None:
    listing, found, refusal = attempt.subject, [], None
    try:
        for entry in list_videos(
            listing.source, listing.pages, attempt.settings, attempt.heartbeat.on_transfer
        ):
            found.append(_hit(entry))
    except YouTubeError as error:  # the pages before it are still worth having
        refusal = error

    def write(connection: Connection) -> None:
        add_hits(connection, listing.id, found)
        if not refusal:
            leases.finish(connection, attempt.lease, Status.DONE, None, None)

    attempt.commit(write)
    attempt.say(f"found {len(found)} videos.")
    if refusal:
        _refused(attempt, refusal)


def refresh_video(attempt: Attempt) -> None:
    """Read a video's details again. Its results stay, even if it is gone."""
    lease = attempt.lease
    client = policy.first_client(lease.job_id, attempt.commit(refusals.player_client))
    try:
        details = read_details(
            attempt.subject.youtube_id, attempt.settings, attempt.heartbeat.on_transfer, client
        )
    except YouTubeError as error:
        _refused(attempt, error)
        return

    def write(connection: Connection) -> None:
        store_details(connection, lease, vars(details))
        note_availability(connection, lease, True)
        refusals.note_served(connection, lease, None)
        _update_crawl(connection, policy.after_details(Crawl(**refusals.read_crawl(connection))))
        leases.finish(connection, lease, Status.DONE, None, None)

    attempt.commit(write)
    attempt.say("refreshed")


def download_and_measure(attempt: Attempt) -> None:
    video, settings = attempt.subject, attempt.settings
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(downloads.download_folder(settings.home, video.youtube_id))
        except OSError as error:  # this machine's fault, and not the video's
            note = Note("home_unwritable", home=settings.home, said=error.strerror)
            _refused(attempt, YouTubeError(Trouble.DISK_SHORT, note))
            return
        try:
            result, download = _fetch_and_measure(attempt, folder)
        except PausedError:  # what has been fetched stays for the next attempt
            attempt.commit_job(leases.hand_back)
            return
        except YouTubeError as error:
            if error.trouble == Trouble.DISK_SHORT and attempt.turn.take(attempt.heartbeat.on_wait_for_turn):
                # It was fetched ahead, and may fit now that the video before it is gone.
                attempt.commit_job(leases.hand_back, DELETING_SECONDS)
                return
            attempt.turn.close()
            ending = _refused(attempt, error)
            gave_up = ending == Ending.RETRY and settings.retry_policy.gives_up_after(attempt.lease.attempt)
            if gave_up or ending in (Ending.FINISH, Ending.DEFER):
                downloads.discard(folder)
            return
        if settings.keep_downloads:
            part = f".{download.only_for}" if download.only_for else ""
            downloads.keep(download.path, settings.home, video.youtube_id + part)
        downloads.discard(folder)
    if result.message:  # the file is gone, so its path would tell nobody anything
        text = result.message.replace(str(download.path), video.source)
        result = replace(
            result, message=text, failure=result.failure and Note(result.failure.code, text=text)
        )
    attempt.store(result, download.offer.format)


def _fetch_and_measure(attempt: Attempt, folder: Path) -> tuple[Result, Download]:
    video, settings, heartbeat = attempt.subject, attempt.settings, attempt.heartbeat
    options = options_from_json(video.options)
    client = policy.first_client(attempt.lease.job_id, attempt.commit(refusals.player_client))
    download = fetch(video.youtube_id, folder, settings, heartbeat.on_transfer, client, options.sample)
    # Until its ranges have come too, a part of a video does not show that YouTube serves us again.
    served = download.offer.is_mesh and not download.only_for
    attempt.commit(lambda connection: _note_download(connection, attempt, download.offer, served))

    from stereoqc.analysis.fetched import analyze_download  # heavy, and of no use to Celery's main process

    result, download = analyze_download(
        download,
        options,
        settings,
        source=video.source,
        threads=attempt.threads,
        on_progress=heartbeat.on_progress,
        on_download=heartbeat.on_transfer,
        evidence=True,
        pacing=Pacing(attempt.measuring, partial(_heed_pause, attempt), partial(_wait_for_visit, attempt)),
    )
    if not served and (download.offer.is_mesh or result.status == Status.DONE):
        attempt.commit(lambda connection: _note_stereo(connection, attempt, download.offer))
    return result, download


def _heed_pause(attempt: Attempt) -> None:
    pause = attempt.commit(pauses.youtube_pause)
    if pause and pause.cause != Cause.DISK_SHORT:  # finishing is what makes room
        attempt.say(pause.message)
        raise PausedError


def _wait_for_visit(attempt: Attempt) -> None:
    seconds = attempt.commit(partial(leases.reserve_visit, interval_s=attempt.settings.request_interval))
    due = time.monotonic() + seconds
    while (left := due - time.monotonic()) > 0:
        attempt.heartbeat.on_wait()
        time.sleep(min(left, BEAT_SECONDS))
    _heed_pause(attempt)


def _hit(entry: Found) -> SearchHit:
    details = known_details(
        title=entry.title, channel=entry.channel, view_count=entry.view_count, duration_s=entry.duration_s
    )
    video = Candidate.on_youtube(entry.video_id, watch_url(entry.video_id), **details)
    return SearchHit(video, entry.page, entry.rank)


def _note_download(connection: Connection, attempt: Attempt, offer: Offer, served: bool) -> None:
    if served:
        _note_stereo(connection, attempt, offer)
    leases.end_deferrals(connection, attempt.lease)
    store_details(connection, attempt.lease, vars(offer.details))


def _note_stereo(connection: Connection, attempt: Attempt, offer: Offer) -> None:
    refusals.note_served(connection, attempt.lease, offer.client)
    crawl, job = _read_state(connection, attempt)
    _update_crawl(connection, policy.after_stereo(crawl, job.overtaken_by))


def _read_state(connection: Connection, attempt: Attempt) -> tuple[Crawl, CrawlJob]:
    lease = attempt.lease
    is_last = attempt.settings.retry_policy.gives_up_after(lease.attempt)
    facts = refusals.read_job(connection, lease, policy.JUST_LISTED)
    job = CrawlJob(lease.video_id, lease.listing_id, is_last, **facts)
    return Crawl(**refusals.read_crawl(connection)), job


def _refused(attempt: Attempt, error: YouTubeError) -> Ending | None:
    verdict = None

    def settle(connection: Connection) -> Ending | None:
        crawl, job = _read_state(connection, attempt)
        if verdict is None and policy.wants_trial(crawl, job, error):
            return None
        ruling = policy.after_refusal(crawl, job, error, verdict)
        _carry_out(connection, attempt, error, ruling)
        return ruling.ending

    attempt.say(f"{error.trouble}: {error}")
    if ending := attempt.commit(settle):
        return ending
    # A trial takes seconds, so it is made outside the transaction.
    known = attempt.commit(lambda connection: refusals.latest_stereo_videos(connection, CONVINCING))
    verdict = try_youtube(attempt.settings, known, attempt.heartbeat.on_transfer).verdict
    attempt.say(f"a trial of other videos: {verdict.name.lower()}")
    return attempt.commit(settle)


def _carry_out(connection: Connection, attempt: Attempt, error: YouTubeError, ruling: Ruling) -> None:
    lease, retries = attempt.lease, attempt.settings.retry_policy
    if error.details:
        store_details(connection, lease, vars(error.details))
    if ruling.served:
        refusals.note_served(connection, lease, None)
    if ruling.refused:
        refusals.note_refused(connection, lease, everybody=ruling.ending == Ending.HAND_BACK)
    if ruling.pause:
        seconds = ruling.pause_length * retries.first_delay_s
        pauses.pause_youtube(connection, ruling.pause, str(error), seconds)
    match ruling.ending:
        case Ending.FINISH:
            if lease.refreshed_id and error.trouble == Trouble.UNAVAILABLE:
                note_availability(connection, lease, False)
            leases.finish(connection, lease, error.status, error.reason, error.note)
        case Ending.RETRY:
            leases.retry_or_fail(connection, lease, retries, error.note, error.status, error.reason)
        case Ending.DEFER:
            leases.defer(connection, lease, retries, error.note)
        case Ending.HAND_BACK:
            leases.hand_back(connection, lease)
    _update_crawl(connection, ruling)


def _update_crawl(connection: Connection, ruling: Ruling) -> None:
    refusals.write_crawl(connection, vars(ruling.crawl))
    if ruling.afresh_videos or ruling.afresh_listings:
        refusals.start_afresh(connection, ruling.afresh_videos, ruling.afresh_listings, ruling.may_be_flat)
    if ruling.pause == Cause.BROKEN_CLIENT:
        refusals.excuse_unsearched(connection)
