"""The jobs that ask YouTube. `policy` decides what a refusal means, and this module carries that out."""

from contextlib import ExitStack
from dataclasses import replace

from sqlalchemy import Connection

from stereoqc.db import leases, pauses, refusals
from stereoqc.db.corpus import Candidate
from stereoqc.db.listings import Finding, add_findings
from stereoqc.db.pauses import Cause
from stereoqc.db.results import known_details, store_details
from stereoqc.result import Status
from stereoqc.worker import downloads, policy
from stereoqc.worker.attempt import Attempt
from stereoqc.worker.policy import Decision, Ending
from stereoqc.youtube.download import Offer, fetch
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.listing import Found, list_videos
from stereoqc.youtube.trial import CONVINCING, try_youtube
from stereoqc.youtube.urls import watch_url


def read_listing(attempt: Attempt) -> None:
    listing, found, refusal = attempt.subject, [], None
    try:
        for entry in list_videos(
            listing.source, listing.pages, attempt.settings, attempt.heartbeat.on_transfer
        ):
            found.append(_finding(entry))
    except YouTubeError as error:  # the pages before it are still worth having
        refusal = error

    def write(connection: Connection) -> None:
        add_findings(connection, listing.id, found)
        if not refusal:
            leases.finish(connection, attempt.lease, Status.DONE, None, None)

    attempt.commit(write)
    attempt.say(f"found {len(found)} videos.")
    if refusal:
        _refused(attempt, refusal)


def download_and_measure(attempt: Attempt) -> None:
    video, settings = attempt.subject, attempt.settings
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(downloads.download_folder(settings.home, video.youtube_id))
        except OSError as error:  # this machine's fault, and not the video's
            message = f"Cannot write to {settings.home}: {error.strerror}."
            _refused(attempt, YouTubeError(Trouble.DISK_SHORT, message))
            return
        client = policy.first_client(attempt.lease.job_id, attempt.commit(refusals.player_client))
        try:
            download = fetch(video.youtube_id, folder, settings, attempt.heartbeat.on_transfer, client)
        except YouTubeError as error:
            ending = _refused(attempt, error)
            gave_up = ending == Ending.RETRY and attempt.lease.attempt >= settings.max_attempts
            if gave_up or ending in (Ending.FINISH, Ending.DEFER):
                downloads.discard(folder)
            return
        attempt.commit(lambda connection: _note_download(connection, attempt, download.offer))
        result = attempt.measure(download.path)
        if not download.offer.is_mesh and result.status == Status.DONE:
            attempt.commit(lambda connection: _note_stereo(connection, attempt, download.offer))
        if settings.keep_downloads:
            downloads.keep(download.path, settings.home, video.youtube_id)
        downloads.discard(folder)
    if result.message:  # the file is gone, so its path would tell nobody anything
        result = replace(result, message=result.message.replace(str(download.path), video.source))
    attempt.store(result, download.offer.format)


def _finding(entry: Found) -> Finding:
    details = known_details(
        title=entry.title, channel=entry.channel, view_count=entry.view_count, duration_s=entry.duration_s
    )
    video = Candidate.on_youtube(entry.video_id, watch_url(entry.video_id), **details)
    return Finding(video, entry.page, entry.rank)


def _note_download(connection: Connection, attempt: Attempt, offer: Offer) -> None:
    if offer.is_mesh:
        _note_stereo(connection, attempt, offer)
    leases.end_deferrals(connection, attempt.lease)
    store_details(connection, attempt.lease, offer.details)


def _note_stereo(connection: Connection, attempt: Attempt, offer: Offer) -> None:
    refusals.note_served(connection, attempt.lease, offer.client)
    job = refusals.read_job(connection, attempt.lease, attempt.settings.max_attempts)
    _update_crawl(connection, policy.after_stereo(refusals.read_crawl(connection), job.overtaken_by))


def _refused(attempt: Attempt, error: YouTubeError) -> Ending | None:
    def read_state(connection: Connection) -> tuple[refusals.Crawl, refusals.Job]:
        job = refusals.read_job(connection, attempt.lease, attempt.settings.max_attempts)
        return refusals.read_crawl(connection), job

    verdict = None

    def settle(connection: Connection) -> Ending | None:
        crawl, job = read_state(connection)
        if verdict is None and policy.wants_trial(crawl, job, error):
            return None
        decision = policy.after_refusal(crawl, job, error, verdict)
        _carry_out(connection, attempt, error, decision)
        return decision.ending

    attempt.say(f"{error.trouble}: {error}")
    if ending := attempt.commit(settle):
        return ending
    # A trial takes seconds, so it is made outside the transaction.
    known = attempt.commit(lambda connection: refusals.latest_stereo_videos(connection, CONVINCING))
    verdict = try_youtube(attempt.settings, known, attempt.heartbeat.on_transfer).verdict
    attempt.say(f"a trial of other videos: {verdict.name.lower()}")
    return attempt.commit(settle)


def _carry_out(connection: Connection, attempt: Attempt, error: YouTubeError, decision: Decision) -> None:
    lease, retries = attempt.lease, attempt.settings.retry_policy
    if error.details:
        store_details(connection, lease, error.details)
    if decision.served:
        refusals.note_served(connection, lease, None)
    if decision.refused:
        refusals.note_refused(connection, lease, everybody=decision.ending == Ending.HAND_BACK)
    if decision.pause:
        seconds = decision.pause_length * retries.first_delay_s
        pauses.pause_youtube(connection, decision.pause, str(error), seconds)
    match decision.ending:
        case Ending.FINISH:
            leases.finish(connection, lease, error.status, error.reason, str(error))
        case Ending.RETRY:
            leases.retry_or_fail(connection, lease, retries, str(error), error.status, error.reason)
        case Ending.DEFER:
            leases.defer(connection, lease, retries, str(error))
        case Ending.HAND_BACK:
            leases.hand_back(connection, lease)
    _update_crawl(connection, decision)


def _update_crawl(connection: Connection, decision: Decision) -> None:
    refusals.write_crawl(connection, decision.crawl)
    if decision.afresh_videos or decision.afresh_listings:
        refusals.start_afresh(
            connection, decision.afresh_videos, decision.afresh_listings, decision.may_be_flat
        )
    if decision.pause == Cause.BROKEN_CLIENT:
        refusals.excuse_unsearched(connection)
