import csv

from stereoqc.options import Options
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.detection.names import NameHints, read_name
from stereoqc.video.source import open_source


def rows_of(table):
    with table.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def is_right(row, path, right=None):
    try:
        with open_source(path, Options(), right, 1) as (found, _):
            return found.layout == row["layout"] and row["projection"] in ("-", found.projection)
    except NotStereoError:
        return row["layout"] == "mono"
    except UnreadableError as error:
        return row["layout"] == "-" and row["refusal_names"] in str(error)


def neutral(path, stem):
    link = stem.with_suffix(path.suffix)
    link.symlink_to(path)
    return link


def test_real_files_are_recognised_under_a_neutral_name(real_data, tmp_path):
    rows = [row for row in rows_of(real_data / "media.tsv") if row["frames"] != "0"]
    wrong = []
    for number, row in enumerate(rows):
        path, right = real_data / "media" / row["file"].replace("_R.", "_L."), None
        if row["layout"] == "separate":
            right = neutral(path.with_name(path.name.replace("_L.", "_R.")), tmp_path / f"other{number}")
        if not is_right(row, neutral(path, tmp_path / f"file{number}"), right):
            wrong.append(row["file"])
    assert len(rows) > 25
    assert not wrong


def test_the_kinds_of_file_that_people_report(real_data, tmp_path):
    rows = rows_of(real_data / "cases.tsv")
    assert len(rows) > 20
    wrong = []
    for number, row in enumerate(rows):
        paths = [real_data / "cases" / row["file"]]
        if read_name(row["file"]) != NameHints():  # any other name is neutral already
            paths.append(neutral(paths[0], tmp_path / f"file{number}"))
        wrong += [path.name for path in paths if not is_right(row, path)]
    assert not wrong
