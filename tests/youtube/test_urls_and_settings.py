import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stereoqc.errors import ServiceError
from stereoqc.youtube import urls
from stereoqc.youtube.secrets import redact

ID = "aB3-_efghij"


@pytest.mark.parametrize(
    "url",
    [
        f"https://www.youtube.com/watch?v={ID}",
        f" HTTP://M.YouTube.com/watch?feature=x&v={ID}&list=PL0123456789#t=3\n",
        f"youtu.be/{ID}?si=abc",
        f"www.youtube.com/shorts/{ID}/",
        f"https://youtube.com/live/{ID}",
        f"https://www.youtube-nocookie.com/embed/{ID}",
        f"//www.youtube.com/v/{ID}&hl=en",
        f"https://youtu.be/{ID}&t=3",
        f"youtube.de/watch?v={ID}?si=abc",
        f"https://www.youtube.com/watch?feature=x&amp;v={ID}",
        f"https://www.youtube.com/watch#!v={ID}",
        f"https://studio.youtube.com/video/{ID}/edit",
        f"https://www.youtube.com/attribution_link?u=%2Fwatch%3Fv%3D{ID}",
        f"https://www.google.com/url?q=https://youtu.be/{ID}&sa=D",
        f"https://consent.youtube.com/m?continue=https%3A%2F%2Fyoutu.be%2F{ID}",
    ],
)
def test_every_spelling_of_a_video_gives_its_id(url):
    assert (urls.video_id(url), urls.listing_url(url)) == (ID, None)


@pytest.mark.parametrize(
    "text",
    [ID, f"youtu.be/{ID}x", f"https://youtube.com.example/watch?v={ID}", f"ftp://youtu.be/{ID}", "https://["],
)
def test_other_text_names_nothing(text):
    assert (urls.video_id(text), urls.listing_url(text)) == (None, None)


@pytest.mark.parametrize(
    ("path", "canonical"),
    [
        ("playlist?si=x&list=PL01", "playlist?list=PL01"),
        ("embed/videoseries?list=PL01", "playlist?list=PL01"),
        ("@two/featured?x=1", "@two/videos"),
        ("@é/shorts", "@%C3%A9/shorts"),
        ("user/two/", "user/two/videos"),
    ],
)
def test_lists_have_one_spelling(path, canonical):
    assert urls.listing_url(f"m.youtube.com/{path}") == f"https://www.youtube.com/{canonical}"


@given(st.sampled_from(["@", "c/", "playlist?list="]), st.text("a/%2F?#@é \n"))
def test_a_canonical_url_stays_as_it_is(start, rest):
    url = urls.listing_url(f"youtube.com/{start}{rest}")
    assert url is None or urls.listing_url(url) == url


@pytest.mark.parametrize(
    "option", ["format", "fixup", "postprocessors", "merge_output_format", "external_downloader", "outtmpl"]
)
def test_options_that_could_change_the_file_are_refused_by_name(settings, option):
    with pytest.raises(ServiceError, match=f"STEREOQC_YTDLP_OPTIONS is not valid. Leave out {option}"):
        settings(ytdlp_options=json.dumps({option: "best"}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ytdlp_options", "{SECRET"),
        ("ytdlp_options", '["SECRET"]'),
        ("ytdlp_options", '{"ratelimit": "SECRET"}'),
        ("ytdlp_options", '{"extractor_args": {"youtube": {"po_token": "SECRET"}}}'),
        ("proxy", "me:SECRET@host"),
        ("cookies", "SID=SECRET"),
        ("cookies", __file__),
        ("player_clients", ","),
        ("max_height", "480"),
    ],
)
def test_a_wrong_setting_is_named_without_its_secret(settings, name, value):
    with pytest.raises(ServiceError, match=f"STEREOQC_{name.upper()}") as caught:
        settings(**{name: value})
    assert "SECRET" not in str(caught.value)


def test_a_lowest_height_above_the_default_tallest_is_refused(settings):
    with pytest.raises(ServiceError, match="STEREOQC_MIN_HEIGHT, which is 2880"):
        settings(min_height=2880)


def test_urls_lose_their_credentials_and_signatures_only(settings):
    text = "redis://:a@b@host/0 https://host/videoplayback?ip=1&sig=2 https://www.youtube.com/@two"
    expected = "redis://***@host/0 https://host/videoplayback?*** https://www.youtube.com/@two"
    assert redact(text, settings()) == expected


def test_a_malformed_cookie_is_named_by_its_line_alone(settings, tmp_path):
    (path := tmp_path / "cookies.txt").write_text("# Netscape HTTP Cookie File\n\n.youtube.com TRUE SECRET\n")
    with pytest.raises(ServiceError, match="Line 3") as caught:
        settings(cookies=path)
    assert "SECRET" not in str(caught.value)
