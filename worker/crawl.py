"""The jobs that ask YouTube, and what each of its refusals means for the queue."""

from contextlib import ExitStack
from dataclasses import replace

from sqlalchemy import Connection

from db import leases, pauses, refusals, streak
from db.corpus import Candidate
from db.listings import Finding, add_findings
from db.pauses import Cause
from worker import downloads
from worker.attempt import Attempt
from worker.result import Status
from worker.storage import known_details, store_details
from worker.youtube.download import Download, fetch
from worker.youtube.errors import DoesNotFitError, Trouble, YouTubeError
from worker.youtube.listing import Found, list_videos
from worker.youtube.urls import watch_url

FINAL = {Trouble.UNAVAILABLE, Trouble.LOW_RESOLUTION, Trouble.NO_STEREO, Trouble.TOO_LARGE}
PAUSING = {Trouble.BLOCKED, Trouble.RATE_LIMITED}
# What every video shows when the client is broken.
SYMPTOMS = {
    Trouble.NO_STEREO: "had no stereo format",
    Trouble.FORBIDDEN: "were refused with HTTP 403",
    Trouble.UNAVAILABLE: "were unavailable though a search had just listed them",
}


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
        if refusal:
            _settle(connection, attempt, refusal)
        else:
            leases.finish(connection, attempt.lease, Status.DONE, None, None)

    attempt.commit(write)
    attempt.say(f"found {len(found)} videos. {refusal or ''}".strip())


def download_and_measure(attempt: Attempt) -> None:
    video, settings = attempt.subject, attempt.settings
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(downloads.download_folder(settings.home, video.youtube_id))
        except OSError as error:  # this machine's fault, and not the video's
            message = f"Cannot write to {settings.home}: {error.strerror}."
            _refused(attempt, YouTubeError(Trouble.DISK_SHORT, message))
            return
        try:
            download = fetch(video.youtube_id, folder, settings, attempt.heartbeat.on_transfer)
        except YouTubeError as error:
            _refused(attempt, error)
            is_last = attempt.lease.attempt >= settings.max_attempts and error.trouble not in PAUSING
            if error.trouble in (*FINAL, Trouble.DISK_SHORT) or is_last:
                downloads.discard(folder)
            return
        attempt.commit(lambda connection: _note_download(connection, attempt, download))
        result = attempt.measure(download.path)
        if settings.keep_downloads:
            downloads.keep(download.path, settings.home, video.youtube_id)
        downloads.discard(folder)
    if result.message:  # the file is gone, so its path would tell nobody anything
        result = replace(result, message=result.message.replace(str(download.path), video.source))
    attempt.store(result, download.format)


def _finding(entry: Found) -> Finding:
    details = known_details(
        title=entry.title, channel=entry.channel, view_count=entry.view_count, duration_s=entry.duration_s
    )
    video = Candidate.on_youtube(entry.video_id, watch_url(entry.video_id), **details)
    return Finding(video, entry.page, entry.rank)


def _note_download(connection: Connection, attempt: Attempt, download: Download) -> None:
    _note_stereo(connection, attempt)
    leases.end_deferrals(connection, attempt.lease)
    store_details(connection, attempt.lease, download.details)


def _note_stereo(connection: Connection, attempt: Attempt) -> None:
    streak.end_streak(connection)
    refusals.note_served(connection, attempt.lease)


def _is_excused(connection: Connection, attempt: Attempt, trouble: Trouble) -> bool:
    """Whether the symptom says nothing about the client."""
    if trouble == Trouble.UNAVAILABLE and not streak.was_just_listed(connection, attempt.subject.id):
        return True
    return trouble in FINAL and streak.may_be_flat(connection, attempt.lease)


def _refused(attempt: Attempt, error: YouTubeError) -> None:
    def write(connection: Connection) -> None:
        if error.details:
            store_details(connection, attempt.lease, error.details)
        if error.trouble in (Trouble.LOW_RESOLUTION, Trouble.TOO_LARGE):  # stereo was on offer
            _note_stereo(connection, attempt)
        excused = _is_excused(connection, attempt, error.trouble)
        pause = pauses.youtube_pause(connection)
        if error.trouble in SYMPTOMS and pause and pause.cause == Cause.BROKEN_CLIENT:
            leases.hand_back(connection, attempt.lease)  # it was under way when the streak filled
            return
        _settle(connection, attempt, error)
        if error.trouble in SYMPTOMS and not excused:
            streak.extend_streak(connection, attempt.subject.id, SYMPTOMS[error.trouble])

    attempt.commit(write)
    attempt.say(f"{error.trouble}: {error}")


def _settle(connection: Connection, attempt: Attempt, error: YouTubeError) -> None:
    lease, policy = attempt.lease, attempt.settings.retry_policy
    singled_out = refusals.is_singled_out(connection, lease)
    if error.trouble in FINAL:
        leases.finish(connection, lease, error.status, error.reason, str(error))
    elif error.trouble == Trouble.DISK_SHORT:
        if not isinstance(error, DoesNotFitError):
            pauses.pause_youtube(connection, Cause.DISK_SHORT, str(error), policy.first_delay_s)
        leases.defer(connection, lease, policy, str(error))
    elif error.trouble in PAUSING and not singled_out:
        if error.trouble == Trouble.BLOCKED:
            pauses.pause_youtube(connection, Cause.BOT_CHECK)
        else:
            pauses.pause_for_longer(connection, Cause.RATE_LIMIT, policy.first_delay_s)
        refusals.note_general_refusal(connection, lease)
        leases.hand_back(connection, lease)
    else:
        leases.retry_or_fail(connection, lease, policy, str(error), error.status, error.reason)
        if error.trouble == Trouble.PASSING and not singled_out:
            refusals.note_failure(connection, lease, str(error), policy.first_delay_s)
