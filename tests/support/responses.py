"""Made-up responses in the shapes that yt-dlp's YouTube extractors read."""

import json
from dataclasses import dataclass, field

CHANNEL_ID = "UC" + "x" * 22
CODECS = {
    "vp9": 'video/webm; codecs="vp9"',
    "avc1": 'video/mp4; codecs="avc1.640028"',
    "av01": 'video/mp4; codecs="av01.0.12M.08"',
}


@dataclass(frozen=True)
class Stream:
    """What a format claims to be. A stereo one serves its own media or the video's, whatever it claims."""

    itag: int = 137
    width: int = 1920
    height: int = 1080
    codec: str = "avc1"
    stereo: bool = True
    size: int | None = None  # the size announced: None for the true one, 0 for none
    projection: str = "MESH"  # if it is stereo
    upscaled: bool = False
    withheld: bool = False  # listed without a URL, as when YouTube streams by SABR only
    fps: int = 30
    media: bytes | None = field(default=None, repr=False)


@dataclass
class Video:
    id: str
    media: bytes
    title: str = "A walk"
    channel: str = "Two Eyes"
    view_count: int = 1234
    uploaded: str = "2019-05-04T10:00:00+00:00"
    duration_s: int = 2
    formats: tuple[Stream, ...] = (Stream(),)
    refusal: str | None = None  # YouTube's wording, such as "Private video"
    live: bool = False
    tags: tuple[str, ...] = ()
    description: str = ""
    # Each request uses up one fault. An HTTP status, or for the media also "cut": half of the bytes,
    # "hang": half of the bytes and then silence, and "trickle": half of them and then one at a time.
    # Also "shifted": other bytes, with a header that says so; "garbled": other bytes, with one that does
    # not; "whole": the range is ignored; "expired": all URLs given out so far are refused; None: no fault.
    player_faults: list = field(default_factory=list)
    media_faults: list = field(default_factory=list)
    url_age: int = 0  # URLs of an earlier one have expired


def html(client="WEB", **variables):
    config = {"INNERTUBE_CONTEXT": {"client": {"clientName": client, "clientVersion": "2.20260101"}}}
    config |= {"PLAYER_JS_URL": "/s/player/0123abcd/player_ias.vflset/en_US/base.js", "STS": 20000}
    scripts = [f"ytcfg.set({json.dumps(config)});"]
    scripts += [f"var {name} = {json.dumps(value)};" for name, value in variables.items()]
    return "".join(f"<script>{script}</script>" for script in scripts)


def refused(reason):
    return {"playabilityStatus": {"status": "UNPLAYABLE", "reason": reason}}


def player(video, formats, client):
    details = {
        "videoId": video.id,
        "title": video.title,
        "lengthSeconds": str(video.duration_s),
        "viewCount": str(video.view_count),
        "keywords": list(video.tags),
        "shortDescription": video.description,
        "channelId": CHANNEL_ID,
        "isLiveContent": video.live,
        "isLive": video.live,
    }
    return {
        "playabilityStatus": {"status": "OK"},
        "videoDetails": details,
        "microformat": {"playerMicroformatRenderer": {"uploadDate": video.uploaded}},
        "streamingData": {"adaptiveFormats": [_format(video, stream, client) for stream in formats]},
    }


def _format(video, stream, client):
    size = len(stream.media or video.media) if stream.size is None else stream.size
    query = f"id={video.id}&itag={stream.itag}&stereo={int(stream.stereo)}&sig=SIGNATURE"
    query += f"&c={client}&age={video.url_age}" + "&xtags=sr%3D1" * stream.upscaled
    return {
        "itag": stream.itag,
        **({} if stream.withheld else {"url": f"https://media.googlevideo.invalid/videoplayback?{query}"}),
        "mimeType": CODECS[stream.codec],
        "width": stream.width,
        "height": stream.height,
        "fps": stream.fps,
        "quality": "hd1080",
        "qualityLabel": f"{stream.height}{'s' if stream.stereo else 'p'}",
        "projectionType": stream.projection if stream.stereo else "RECTANGULAR",
        **({"contentLength": str(size)} if size else {}),
    }


def watch_data(video):
    owner = {"owner": {"videoOwnerRenderer": {"title": {"runs": [{"text": video.channel}]}}}}
    results = {"results": {"results": {"contents": [{"videoSecondaryInfoRenderer": owner}]}}}
    return {"contents": {"twoColumnWatchNextResults": results}}


def items(videos, token, shorts=()):
    entries = [{"videoRenderer": _entry(video)} for video in videos]
    entries.insert(0, {"channelRenderer": {"channelId": CHANNEL_ID, "title": {"simpleText": "No video"}}})
    if shorts:
        reels = [
            {"reelItemRenderer": {"videoId": name, "headline": {"simpleText": "A Short"}}} for name in shorts
        ]
        entries.insert(2, {"reelShelfRenderer": {"items": reels}})
    more = {"continuationEndpoint": {"continuationCommand": {"token": token}}}
    return [{"itemSectionRenderer": {"contents": entries}}] + [{"continuationItemRenderer": more}] * bool(
        token
    )


def _entry(video):
    return {
        "videoId": video.id,
        "title": {"simpleText": video.title},
        "lengthText": {"simpleText": f"{video.duration_s // 60}:{video.duration_s % 60:02}"},
        "viewCountText": {"simpleText": f"{video.view_count:,} views"},
        "ownerText": {"runs": [{"text": video.channel}]},
    }


def first_search_page(contents):
    results = {"primaryContents": {"sectionListRenderer": {"contents": contents}}}
    return {"contents": {"twoColumnSearchResultsRenderer": results}}


def first_tab_page(contents):
    tab = {"selected": True, "title": "Videos", "content": {"sectionListRenderer": {"contents": contents}}}
    return {
        "contents": {"twoColumnBrowseResultsRenderer": {"tabs": [{"tabRenderer": tab}]}},
        "metadata": {"playlistMetadataRenderer": {"title": "A list"}},
    }


def missing_tab_page():
    alert = {"type": "ERROR", "text": {"simpleText": "The playlist does not exist."}}
    return {"alerts": [{"alertRenderer": alert}]}


def later_page(key, contents):
    return {key: [{"appendContinuationItemsAction": {"continuationItems": contents}}]}
