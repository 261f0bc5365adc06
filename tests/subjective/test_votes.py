"""Tables of invented votes, in the forms that labs save them in."""

import json

import pytest

from tests.subjective.invented_scores import study

WIDE = """\
stimulus,content_id,is_reference,s01,s02,s03
café,0,1,5,4.5,5
café_100,0,0,1,2,1.5
café_350,0,0,3,,4
park,1,1,4,5,5
park_100,1,0,2,1,2
park_350,1,0,3.5,4,3
"""
MOS = {"café": 14.5 / 3, "café_100": 1.5, "café_350": 3.5, "park": 14 / 3, "park_100": 5 / 3, "park_350": 3.5}
HEADER, *ROWS = (line.split(",") for line in WIDE.splitlines())
LONG = "Observer,Video,content_id,is_reference,Rating\n" + "".join(
    f"{subject},{','.join(row[:3])},{vote}\n"
    for row in ROWS
    for subject, vote in zip(HEADER[3:], row[3:], strict=True)
)
MANIFEST = "stimulus,file,reference\n" + "".join(f"{name},stereo/{name}.mp4,{name[:4]}\n" for name in MOS)
SAVED = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "title": lambda text: f"Session 2, invented\n\n{text}".encode(),
    "blank rows": lambda text: text.replace("\npark,", "\n,,,,\n\npark,").encode() + b",,,,\n",
    "NA": lambda text: text.replace(",,", ",NA,").replace(",\n", ",n/a\n").encode(),
}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "manifest.csv").write_text(MANIFEST)

    def run(content, *flags):
        (tmp_path / "votes.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return study("scores", tmp_path / "votes.csv", "--json", *flags)

    return run


def values(result):
    assert result.exit_code == 0, result.stderr
    return {row["stimulus"]: (row["mos"], row["dmos"]) for row in json.loads(result.stdout)["stimuli"]}


def test_a_missing_vote_is_no_zero(run):
    assert {name: mos for name, (mos, _) in values(run(WIDE)).items()} == pytest.approx(MOS)


@pytest.mark.parametrize("table", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_scores(run, table, form):
    assert values(run(SAVED[form](table))) == values(run(WIDE))


@pytest.mark.parametrize("who", ["Name", "Your initials"])
def test_a_forms_answers_with_a_row_for_each_subject(run, tmp_path, who):
    columns = list(zip(*ROWS, strict=True))
    lines = [["Timestamp", who, *(f"{name}.mp4" for name in MOS)]]
    lines += [["2026-01-05 10:00", HEADER[n], *columns[n]] for n in (3, 4, 5)]
    text = "\n".join(map(",".join, lines)).replace(",3,", ",3 - Fair,")
    assert values(run(text, "--manifest", tmp_path / "manifest.csv")) == values(run(WIDE))


def test_a_pivot_table_with_numbered_subjects(run):
    lines = [",101,102,105", *(",".join([row[0], *row[3:]]) for row in ROWS)]
    assert {name: mos for name, (mos, _) in values(run("\n".join(lines))).items()} == pytest.approx(MOS)


@pytest.mark.parametrize(
    ("old", "new", "message"), [("s03", "OS", "F (OS)"), ("stimulus", "Name", "If the rows are people")]
)
def test_a_doubtful_heading_is_told(run, old, new, message):
    assert message in run(WIDE.replace(old, new)).stderr


def test_one_name_at_two_bit_rates_is_no_repeated_vote(run):
    result = run("subject,video,kbps,score\na,park,100,1\na,park,350,4\n")
    assert result.exit_code == 1 and "row 3: the kbps of park is 350" in result.stderr


def test_a_spreadsheets_own_means_are_no_votes(run):
    header, *lines = WIDE.splitlines()
    lines = [f"{line},{mos:.2f}" for line, mos in zip(lines, MOS.values(), strict=True)]
    result = run("\n".join([f"{header},Ergebnis", *lines, "Average,,,3.1,3.3,3.4,3.3"]))
    assert values(result) == values(run(WIDE))
    assert "G (Ergebnis)" in result.stderr and "row 8" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0,0,1,2", "0,0,1,22", "row 3, column E: the vote 22 of s02 is off the scale of 1 to 5"),
        ("0,0,1,2", "0,0,1,two", 'row 3, column E: the vote "two" of s02 is not a number'),
        ("park,1,1,4,5,5\n", "", "row 5: park_100 lacks its reference"),
        ("park,1,1,4,5,5", "park,1,1,,,", "row 6: park_100 lacks its reference"),
        ("park_100,", ",", "row 6: it has a vote, but names no stimulus"),
    ],
)
def test_a_fault_is_told_with_its_row(run, old, new, message):
    result = run(WIDE.replace(old, new))
    assert (result.exit_code, result.stdout) == (1, "") and message in result.stderr
    kept = run(WIDE.replace(old, new), "--keep-going")
    assert values(kept)["café_350"][0] == 3.5 and message in kept.stderr


def test_rows_are_numbered_as_the_spreadsheet_shows_them(run):
    assert "row 8, column D" in run("Title\n\n" + WIDE.replace("1,0,2,1", "1,0,0,1")).stderr


def test_a_subject_who_never_varies(run):
    text = LONG + "".join(f"s04,{','.join(row[:3])},3\n" for row in ROWS)
    result = run(text)
    assert "row 20: s04 never varies: every vote is 3" in result.stderr
    assert json.loads(result.stdout)["rejected_subjects"] == ["s04"]
    assert values(result) == values(run(WIDE))
    assert values(run(text, "--no-screening"))["café_100"] == (7.5 / 4, values(result)["café_100"][1])


def test_differences_that_are_only_rounding_give_no_z_scores(run):
    # The mean of 1.1 and 1.3 is a hair above 1.2.
    votes = [
        *((row, 1.2) for row in ROWS[:2]),
        (ROWS[2], 1.1),
        (ROWS[2], 1.3),
        *((row, 4) for row in ROWS[3:]),
    ]
    result = run(LONG + "".join(f"s04,{','.join(row[:3])},{vote}\n" for row, vote in votes))
    assert "s04 never varies in the difference from the reference" in result.stderr


def test_a_repeated_vote_counts_once(run):
    result = run(LONG + "s01,café_100,0,0,4\n")
    assert values(result)["café_100"][0] == 2 and "row 20" in result.stderr


@pytest.mark.parametrize("content", [b"", b"stimulus,s01\n", b"\x00\x01\xff" * 50, b"just words\n"])
def test_what_is_no_table_of_votes(run, content):
    result = run(content)
    assert result.exit_code == 1 and "votes.csv" in result.stderr


def test_the_votes_are_never_replaced(run, tmp_path):
    assert run(WIDE, "--out", tmp_path / "votes.csv").exit_code == 2
    assert (tmp_path / "votes.csv").read_text() == WIDE


def test_a_name_stays_text_in_the_saved_table(run, tmp_path):
    run(WIDE.replace("park_100", "=1+1"), "--out", tmp_path / "dmos.csv")
    assert "\n'=1+1,park,0,3," in (tmp_path / "dmos.csv").read_text()
