import pytest

from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.listing import Found, list_videos
from stereoqc.youtube.urls import listing_url, search_url

IDS = [f"video{number:06}" for number in range(8)]


@pytest.fixture(autouse=True)
def _small_pages(youtube):
    youtube.page_size = 3
    youtube.searches["a"] = IDS


def test_a_search_asks_for_vr180_and_for_no_page_too_many(youtube, settings):
    youtube.add_video(IDS[0], b"", title="<b>%(id)s", view_count=5_000_000_000, duration_s=75)
    found = list(list_videos(search_url("a"), 2, settings()))
    assert found[0] == Found(IDS[0], 1, 1, "<b>%(id)s", "Two Eyes", 5_000_000_000, 75)
    assert [(f.video_id, f.page, f.rank) for f in found] == [(IDS[n], n // 3 + 1, n + 1) for n in range(6)]
    assert [request.parameters["params"] for request in youtube.seen("search")] == ["EgUQAdABAQ=="] * 2


def test_retries_and_repeated_videos_do_not_shift_page_numbers(youtube, settings):
    youtube.searches["é & b"] = [*IDS[:3], IDS[0], *IDS[3:6]]
    youtube.page_faults = {("é & b", 1): [503], ("é & b", 2): ["empty"]}
    found = list_videos(search_url("é & b"), 10, settings())
    assert [(f.page, f.rank) for f in found] == [(1, 1), (1, 2), (1, 3), (2, 4), (2, 5), (3, 6)]


@pytest.mark.parametrize(("fault", "trouble"), [("empty", Trouble.PASSING), (429, Trouble.RATE_LIMITED)])
def test_a_search_that_breaks_off_says_so(youtube, settings, fault, trouble):
    youtube.page_faults["a", 2] = [fault] * 9
    found = []
    with pytest.raises(YouTubeError) as caught:
        found.extend(list_videos(search_url("a"), 5, settings()))
    assert (len(found), caught.value.trouble) == (3, trouble)


def test_a_search_may_find_nothing(settings):
    assert list(list_videos(search_url("z"), 5, settings())) == []


@pytest.mark.parametrize("url", ["youtube.com/playlist?list=PL0123456789", "youtube.com/@two"])
def test_playlists_and_channels_are_read_to_the_end(youtube, settings, url):
    youtube.playlists["PL0123456789"] = youtube.channels["@two"] = IDS
    found = list(list_videos(listing_url(url), None, settings()))
    assert [f.video_id for f in found] == IDS
    assert found[-1].page == 3


@pytest.mark.parametrize("url", ["youtube.com/playlist?list=PL0123456789", "youtube.com/@nobody"])
def test_a_missing_list_is_unavailable(settings, url):
    with pytest.raises(YouTubeError) as caught:
        list(list_videos(listing_url(url), None, settings()))
    assert caught.value.trouble == Trouble.UNAVAILABLE


def test_a_rate_limit_on_a_channel_is_recognised(youtube, settings):
    youtube.rate_limited = True
    with pytest.raises(YouTubeError) as caught:
        list(list_videos(listing_url("youtube.com/@two"), None, settings()))
    assert caught.value.trouble == Trouble.RATE_LIMITED


def test_a_shelf_of_shorts_is_no_result(youtube, settings):
    youtube.shorts = ["short000000"]
    assert [found.video_id for found in list_videos(search_url("a"), 9, settings())] == IDS


@pytest.mark.parametrize("query", ["captcha", "copyright", 'a": not a bot', "try again later", "5", "HTTP"])
@pytest.mark.parametrize(("fault", "trouble"), [(503, Trouble.PASSING), (429, Trouble.RATE_LIMITED)])
def test_a_query_is_not_read_as_an_error(youtube, settings, query, fault, trouble):
    youtube.page_faults[query, 1] = [fault] * 9
    with pytest.raises(YouTubeError) as caught:
        list(list_videos(search_url(query), 1, settings()))
    assert caught.value.trouble == trouble


@pytest.mark.parametrize("name", ["@captcha", "@removed"])
def test_a_channels_name_is_not_read_as_an_error(youtube, settings, name):
    youtube.channels[name] = IDS
    youtube.page_faults[name, 2] = [503] * 9
    with pytest.raises(YouTubeError) as caught:
        list(list_videos(listing_url(f"youtube.com/{name}"), None, settings()))
    assert caught.value.trouble == Trouble.PASSING
