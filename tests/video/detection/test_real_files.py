import csv

from stereoqc.options import Options
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.source import open_source


def detect(path, right=None):
    try:
        with open_source(path, Options(), right, 1) as (found, _):
            return found.layout, found.projection
    except NotStereoError:
        return "mono", None


def test_real_files_are_recognised_under_a_neutral_name(real_data, tmp_path):
    def neutral(name, stem):
        link = tmp_path / f"{stem}.{name.rsplit('.')[-1]}"
        link.symlink_to(real_data / "media" / name)
        return link

    with (real_data / "media.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["frames"] != "0"]
    wrong = {}
    for number, row in enumerate(rows):
        name, right = row["file"], None
        if row["layout"] == "separate":
            name, right = name.replace("_R.", "_L."), neutral(name.replace("_L.", "_R."), f"other{number}")
        layout, projection = detect(neutral(name, f"file{number}"), right)
        if layout != row["layout"] or row["projection"] not in ("-", projection):
            wrong[name] = layout, projection
    assert len(rows) > 25
    assert not wrong
