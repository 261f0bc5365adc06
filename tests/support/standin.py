"""A stand-in for YouTube on loopback, on which yt-dlp's real extractors run.

It is an HTTPS proxy that answers every request itself and never connects onwards, so any process can be
pointed at it with ordinary settings: see `StandIn.environment`.
"""

import json
import re
import socket
import ssl
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import trustme

from tests.support import responses
from tests.support.responses import Stream, Video

__all__ = ["CLIENTS", "Request", "StandIn", "Stream", "Video"]

CLIENTS = frozenset({"VISIONOS", "IOS_PRODUCER"})  # those that stereoqc tries by default
RATE_LIMIT = "Video unavailable. This content isn't available, try again later."
BOT_CHECK = "Sign in to confirm you\N{RIGHT SINGLE QUOTATION MARK}re not a bot"


@dataclass(frozen=True)
class Request:
    time: float  # time.time()
    kind: str  # watch (one for each visit to a video), player, media, search, browse or other
    subject: str | None  # the video's id, the query, the playlist's id or the channel's handle
    parameters: dict
    headers: dict
    port: int  # the client's, which tells its connections apart


class StandIn:
    def __init__(self):
        self.videos = {}
        self.searches = {}  # query: ids
        self.playlists = {}  # "PL...": ids
        self.channels = {}  # "@handle": ids
        self.page_size = 20
        self.page_faults = {}  # (query, playlist or handle; page): a list of HTTP statuses or "empty"
        self.rate_limited = False  # videos are refused in words, listings with 429
        self.bot_check = False  # videos only
        self.page_check = False  # only the watch page is bot-checked
        self.shorts = []  # ids on a shelf in every page of a search
        self.sabr_clients = set()  # their formats have no URL
        self.cut_off_clients = set()  # their streams are refused with 403 after the first half
        self.dead_clients = set()  # their requests get HTTP 400
        self.checked_clients = set()  # they alone are bot-checked
        self.h264_clients = set()  # they list no other codec, as is true of IOS_PRODUCER
        self.flat_only = False  # every client lists one-eye formats
        self.flat_clients = {"TVHTML5", "MWEB"}
        self.requests = []
        self.media_bytes = 0  # sent in all
        self.closing = threading.Event()

    def __enter__(self):
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.youtube = self
        self._server.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        trustme.CA().issue_cert("www.youtube.com").configure_cert(self._server.tls)
        self.address = f"127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def environment(self):
        return {
            "STEREOQC_PROXY": f"http://{self.address}",
            "STEREOQC_YTDLP_OPTIONS": json.dumps({"nocheckcertificate": True}),
            "STEREOQC_REQUEST_INTERVAL": "0",
            "STEREOQC_MIN_FREE_GB": "0",
        }

    def add_video(self, video_id, media, **fields):
        """`fields` are those of `Video`. The result may be changed later."""
        self.videos[video_id] = Video(video_id, media, **fields)
        return self.videos[video_id]

    def clients_asked(self):
        return [request.parameters["context"]["client"]["clientName"] for request in self.seen("player")]

    def seen(self, kind, subject=None):
        return [r for r in self.requests if r.kind == kind and subject in (None, r.subject)]

    def player(self, video_id, client):
        video = self.videos.get(video_id)
        if self.bot_check or self.rate_limited:
            return responses.refused(BOT_CHECK if self.bot_check else RATE_LIMIT)
        if client in self.checked_clients or (self.page_check and client == "WEB"):
            return responses.refused(BOT_CHECK)
        if video is None or video.refusal:
            return responses.refused(video.refusal if video else "Video unavailable")
        if client == "WEB":
            return responses.player(video, [], client)
        flat = self.flat_only or client in self.flat_clients
        sabr = client in self.sabr_clients
        formats = [
            replace(s, stereo=s.stereo and not flat, withheld=s.withheld or sabr)
            for s in video.formats
            if s.codec == "avc1" or client not in self.h264_clients
        ]
        return responses.player(video, formats, client)

    def page(self, ids, subject, number, shorts=()):
        end = number * self.page_size
        videos = [self.videos.get(name) or Video(name, b"") for name in ids[end - self.page_size : end]]
        return responses.items(videos, f"{number + 1}:{subject}" if end < len(ids) else None, shorts)


class _Server(ThreadingHTTPServer):
    request_queue_size = 64


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def handle(self):
        with suppress(OSError), self.request:  # clients get killed
            super().handle()
        self.connection.close()

    def do_CONNECT(self):
        self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
        self.rfile.close()
        self.request = self.server.tls.wrap_socket(self.request, server_side=True)
        self.setup()
        self.close_connection = False

    def do_GET(self):
        self.youtube = youtube = self.server.youtube
        url = urlsplit(self.path)
        if hasattr(socket, "TCP_QUICKACK"):  # or a proxy's client holds back a POST's body for 40 ms
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.given = given = dict(parse_qsl(url.query)) | json.loads(body or "{}")
        if url.path == "/watch":
            self._record("watch", given["v"])
            data = responses.watch_data(youtube.videos.get(given["v"]) or Video(given["v"], b""))
            player = youtube.player(given["v"], "WEB")
            self._send(responses.html(ytInitialPlayerResponse=player, ytInitialData=data))
        elif url.path == "/youtubei/v1/player":
            self._record("player", given["videoId"])
            video = youtube.videos.get(given["videoId"])
            status = video.player_faults.pop(0) if video and video.player_faults else 200
            client = given["context"]["client"]["clientName"]
            self._send(
                youtube.player(given["videoId"], client), 400 if client in youtube.dead_clients else status
            )
        elif url.path == "/videoplayback":
            self._media(youtube.videos[given["id"]])
        elif url.path == "/youtubei/v1/search":
            self._listing("search", given.get("query"))
        elif url.path in ("/youtubei/v1/browse", "/playlist") or url.path.startswith("/@"):
            self._listing("browse", given.get("list") or unquote(url.path.split("/")[1]))
        else:
            self._record("other", url.path)
            client = "TVHTML5" if url.path == "/tv" else "WEB"
            page = responses.html(client, ytInitialData={"contents": {"home": True}})
            self._send(page, 404 if url.path.endswith("/resolve_url") else 200)

    do_POST = do_GET

    def _listing(self, kind, subject):
        youtube, number = self.youtube, 1
        if token := self.given.get("continuation"):
            number, subject = int(token.partition(":")[0]), token.partition(":")[2]
        self._record(kind, subject)
        faults = youtube.page_faults.get((subject, number))
        if fault := 429 if youtube.rate_limited else faults.pop(0) if faults else None:
            return self._send({"responseContext": {}}, 200 if fault == "empty" else fault)
        if kind == "search":
            page = youtube.page(youtube.searches.get(subject, []), subject, number, youtube.shorts)
            later = responses.later_page("onResponseReceivedCommands", page)
            return self._send(later if token else responses.first_search_page(page))
        if (ids := (youtube.playlists | youtube.channels).get(subject)) is None:
            page = responses.html(ytInitialData=responses.missing_tab_page())
            return self._send(page, 404 if subject.startswith("@") else 200)
        page = youtube.page(ids, subject, number)
        if token:
            return self._send(responses.later_page("onResponseReceivedActions", page))
        return self._send(responses.html(ytInitialData=responses.first_tab_page(page)))

    def _media(self, video):
        self._record("media", video.id)
        fault = video.media_faults.pop(0) if video.media_faults else None
        video.url_age += fault == "expired"
        if int(self.given["age"]) < video.url_age:
            fault = 403
        if isinstance(fault, int):
            return self._send("", fault)
        own = (it.media for it in video.formats if it.stereo and str(it.itag) == self.given["itag"])
        media = (next(own, None) or video.media) if self.given["stereo"] == "1" else bytes(len(video.media))
        first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "bytes=0-")).groups()
        if fault == "whole":
            first, last = 0, None
        elif fault == "shifted":
            first = int(first) + 1
        part = media[int(first) : int(last) + 1 if last else None]
        part = part[::-1] if fault == "garbled" else part
        if not part:
            return self._send("", 416)
        if self.given["c"] in self.youtube.cut_off_clients:
            if int(first) >= len(media) // 2:
                return self._send("", 403)
            fault = "cut" if len(part) > 1 else None
        self.send_response(200 if fault == "whole" else 206)
        self.send_header("Content-Range", f"bytes {first}-{int(first) + len(part) - 1}/{len(media)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        sent = part[: len(part) // 2] if fault in ("cut", "hang", "trickle") else part
        self.youtube.media_bytes += len(sent)
        self.wfile.write(sent)
        if fault == "hang":
            self.youtube.closing.wait()
        for byte in part[len(part) // 2 :] if fault == "trickle" else ():
            if not self.youtube.closing.wait(0.05):
                self.wfile.write(bytes([byte]))
        self.close_connection = bool(fault)
        return None

    def _record(self, kind, subject):
        request = Request(time.time(), kind, subject, self.given, dict(self.headers), self.client_address[1])
        self.youtube.requests.append(request)

    def _send(self, content, status=200):
        is_text = isinstance(content, str)
        body = (content if is_text else json.dumps(content)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "text/html; charset=utf-8" if is_text else "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
