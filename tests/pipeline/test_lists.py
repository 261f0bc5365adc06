import os

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stereoqc import tables
from stereoqc.scheduler.lists import MAX_DEPTH, expand_lists
from stereoqc.youtube.urls import video_id

ID = "aB3-_efghij"
URL = f"https://youtu.be/{ID}"
CHANNEL = "https://www.youtube.com/@two"


def read(folder, content, files=("a.mp4", "b, c.mp4", "videos/d.mp4"), name="list.csv"):
    for file in files:
        (folder / file).parent.mkdir(exist_ok=True)
        (folder / file).touch()
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    warnings, errors = [], []
    entries = expand_lists([str(folder / name)], warnings.append, errors.append)
    return [video_id(it.source) or it.source.removeprefix(f"{folder}/") for it in entries], warnings, errors


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "file"),
    [
        *((it, "海 é.mp4") for it in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *[("cp1252", "café.mp4"), ("cp850", "café.mp4"), ("cp1251", "пляж.mp4"), ("cp932", "表.mp4")],
    ],
)
def test_any_encoding_and_line_end(tmp_path, encoding, file, end):
    assert read(tmp_path, f"{file}{end}{end}{URL}".encode(encoding), [file]) == ([file, ID], [], [])


@pytest.mark.parametrize(
    "content",
    [
        f"# mine\na.mp4  # good\n\n  b, c.mp4\n{ID}\n",
        f'"a.mp4"\n“b, c.mp4”\n<{URL}>',
        f'title,videos\n"two\nlines",a.mp4\nx,"b, c.mp4"\n,,\ny,{URL}',
        f"sep=;\nSite;Channel;Link\nyoutube;{CHANNEL};a.mp4\nyoutube;{CHANNEL};b, c.mp4\ndemo;{CHANNEL};{ID}",
        f"n\tpath\n1,5\ta.mp4\n2,5\tb, c.mp4\n3,5\t{URL}",
        f"a.mp4,one\nb, c.mp4,two\n{URL},three",
        f'"a.mp4\nb, c.mp4\nSee [this]({URL}).',
    ],
)
def test_any_shape_of_list(tmp_path, content):
    assert read(tmp_path, content) == (["a.mp4", "b, c.mp4", ID], [], [])


def test_a_stray_byte_spoils_no_other_letter(tmp_path):
    (tmp_path / "t.csv").write_bytes("Fälä\0 Ruç".encode() + b"\xeb" + b" " * 50)
    text = tables.read_text(tmp_path / "t.csv")
    assert (text.content[:8], text.guessed_encoding) == ("Fälä Ruç", "utf-8")


def test_every_kind_of_source(tmp_path):
    content = (
        f"youtube\nyoutube:cats, dogs\n{CHANNEL}\nvideos\nvideos\\d.mp4\n{tmp_path.as_uri()}/a.mp4\ndemo"
    )
    expected = ["youtube", "youtube:cats, dogs", CHANNEL, "videos", "videos/d.mp4", "a.mp4", "demo"]
    assert read(tmp_path, content, name="LIST.TXT") == (expected, [], [])


def test_a_title_as_long_as_an_id_is_no_video(tmp_path):
    found, (warning,), errors = read(tmp_path, f"Collections\n{ID}")
    assert (found, errors) == ([ID], [])
    assert "line 1" in warning


def test_bad_lines_are_numbered_and_the_others_go_on(tmp_path):
    found, _, errors = read(tmp_path, f"gone.mp4,{CHANNEL}\n\na.mp4,{CHANNEL}\nnonsense,{CHANNEL}")
    assert found == ["a.mp4"]
    assert [error.split(": ")[0].rpartition(", ")[2] for error in errors] == ["line 1", "line 4"]


def test_lists_in_lists_are_read_once_from_their_own_folders(tmp_path):
    (tmp_path / "videos").mkdir()
    (tmp_path / "videos/inner.txt").write_text("d.mp4\n../list.csv")
    found, (warning,), errors = read(tmp_path, "videos/inner.txt\na.mp4")
    assert (found, errors) == (["videos/d.mp4", "a.mp4"], [])
    assert "read already" in warning


def test_lists_nested_too_deep_are_refused(tmp_path):
    for depth in range(MAX_DEPTH):
        (tmp_path / f"{depth}.txt").write_text(f"{depth + 1}.txt")
    (error,) = read(tmp_path, "0.txt")[2]
    assert "nested" in error


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no sources"),
        (b"PK\x03\x04\0\0x", "not plain text"),
        ("a.mp4\n" * (tables.MAX_LINES + 1), "limit"),
    ],
    ids=["empty", "workbook", "long"],
)
def test_a_bad_list_is_refused_in_one_line(tmp_path, content, cause):
    found, _, (error,) = read(tmp_path, content)
    assert not found
    assert "list.csv: " in error and cause in error


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"sep=", b"~", b"file:///%00", b"a.mp4"])
    )
)
def test_any_bytes_give_sources_or_an_error(tmp_path, pieces):
    found, _, errors = read(tmp_path, b"".join(pieces))
    assert found or errors
    assert all(os.path.lexists(tmp_path / source) for source in found)
