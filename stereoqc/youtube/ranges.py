"""Reading parts of a stream by byte range, on one connection. What is given out is whole and in its place."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from yt_dlp.downloader.http import HttpFD
from yt_dlp.networking import Request
from yt_dlp.networking.exceptions import HTTPError, TransportError
from yt_dlp.utils import parse_http_range

from stereoqc.errors import NoSurveyError
from stereoqc.notes import Note
from stereoqc.settings import Settings
from stereoqc.youtube import formats
from stereoqc.youtube.download import Offer
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.session import OnProgress, Session, start_session
from stereoqc.youtube.transfer import headers_for, persist, rate_check

CHUNK = 2**16
OVERLAP = 16  # bytes of the range before, by which one that continues it is known to fit
REFUSALS = (400, 405, 416, 501)  # of the range, not of the stream
MOST_RENEWALS = 3


class Ranges:
    def __init__(
        self,
        session: Session,
        offer: Offer,
        before_visit: Callable[[], None],
        before_range: Callable[[], None],
    ) -> None:
        self.received = 0  # bytes, with those of failed requests
        self._session, self._offer, self._stream = session, offer, offer.stream
        self._downloader = HttpFD(session, session.params)
        self._before_visit, self._before_range, self._renewals = before_visit, before_range, 0
        self._latest = 0, b""  # where the last range ended, and with what
        self._misplaced = False

    def read(self, start: int, stop: int) -> bytes:
        """Raises NoSurveyError if YouTube does not serve ranges, and YouTubeError for other trouble."""
        self._before_range()
        known = self._latest[1] if self._latest[0] == start else b""
        renewed = False
        while True:
            try:
                data = persist(self._session, lambda: self._request(start, stop, known), lambda: 0)
            except YouTubeError as error:
                if error.trouble != Trouble.FORBIDDEN and not self._misplaced:
                    raise
                if renewed or self._misplaced or self._renewals == MOST_RENEWALS:
                    raise NoSurveyError("ranges_refused", said=error.note.values["said"]) from None
                self._renew()
                renewed = True
            else:
                self._latest = stop, data[-OVERLAP:]
                return data

    def _request(self, start: int, stop: int, known: bytes) -> bytes:
        session, wanted = self._session, (start - len(known), stop - 1, self._offer.size)
        self._misplaced = False
        time.sleep(session.params.get("sleep_interval_requests") or 0)
        headers = headers_for(session, self._stream) | {"Range": "bytes={}-{}".format(*wanted)}
        try:
            reply = session.urlopen(Request(self._stream["url"], headers=headers))
        except HTTPError as error:
            error.close()
            if error.status in REFUSALS:
                raise NoSurveyError("ranges_refused", said=f"HTTP {error.status}") from None
            raise
        with closing(reply):
            if reply.status != 206:
                raise NoSurveyError("ranges_refused", said="it sends the whole stream instead")
            if parse_http_range(reply.headers.get("Content-Range")) != wanted:
                raise self._other_bytes()
            data, length = bytearray(), len(known) + stop - start
            began, check_rate = time.time(), rate_check(session, 0)
            while len(data) <= length and (chunk := reply.read(CHUNK)):
                data += chunk
                self.received += len(chunk)
                session.note_download({"downloaded_bytes": self.received})
                check_rate(len(data))
                self._downloader.slow_down(began, None, len(data))
        if len(data) < length:
            raise TransportError(f"{len(data)} bytes read, {length - len(data)} more expected")
        if len(data) > length or not data.startswith(known):
            raise self._other_bytes()
        return bytes(data[len(known) :])

    def _other_bytes(self) -> TransportError:
        self._misplaced = True
        return TransportError("It sends other bytes than were asked for")

    def _renew(self) -> None:
        """A stream's URL expires after some hours, and when the address that asked for it changes."""
        self._renewals += 1
        self._before_visit()
        try:
            listed = self._session.read_video(self._offer.video_id, self._offer.client).get("formats") or []
        except YouTubeError as error:
            if not error.is_final:
                raise
            listed = []  # one client's word excludes no video: the next attempt asks them all
        if not (stream := formats.find_again(listed, self._offer.stream)):
            raise YouTubeError(Trouble.PASSING, Note("youtube_stream_changed"))
        self._stream = stream


@contextmanager
def open_ranges(
    offer: Offer,
    settings: Settings,
    on_progress: OnProgress | None = None,
    before_visit: Callable[[], None] = lambda: None,
    before_range: Callable[[], None] = lambda: None,
) -> Iterator[Ranges]:
    with start_session(settings, on_progress) as session:
        yield Ranges(session, offer, before_visit, before_range)
