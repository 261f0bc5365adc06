"""What a program may rely on: the exports, and the import paths of version 0.1."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import stereoqc
from tests.support.media import write_clip

OLD_PROGRAM = """
import warnings
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from db.errors import ServiceError
    from db.query import shipped_queries
    from metrics.regions import Region
    from scheduler.demo.camera import equirect180
    from scheduler.demo.faults import Faults
    from scheduler.demo.render import render_pair, true_parallax
    from scheduler.demo.scene import make_scene
    from worker.analysis import analyze_file
    from worker.comparing.comparison import Comparison
    from worker.comparing.request import CompareError
    from worker.correction.plan import Plan, Step
    from worker.correction.repairs import FixError, Repair
    from worker.options import Layout, Options
    from worker.result import Result, Shot, Status
import stereoqc
moved = [it for it in caught if "has moved" in str(it.message)]
assert len(moved) == 14 and {it.filename for it in moved} == {"<string>"}, moved
for it in (ServiceError, Region, Comparison, CompareError, Plan, Step, FixError, Result, Shot, Status):
    assert getattr(stereoqc, it.__name__) is it
assert "worst_videos" in shipped_queries()
assert Result("a.mp4", Status.DONE, warnings=("Careful.",)).to_json()["warnings"] == ["Careful."]
"""


def run(program, cwd):
    done = subprocess.run([sys.executable, "-c", program], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_import_paths_of_the_first_release_work_and_warn(tmp_path):
    run(OLD_PROGRAM, tmp_path)


def test_a_script_may_lie_beside_modules_that_are_named_like_our_folders(tmp_path):
    names = ("db", "metrics", "migrations", "scheduler", "worker")
    for name in names:
        (tmp_path / f"{name}.py").write_text("MINE = True")
    write_clip(tmp_path / "a.mp4")
    program = f"""import stereoqc, stereoqc.scheduler.launcher, {", ".join(names)}
print(stereoqc.analyze("a.mp4").status, db.MINE, worker.MINE)"""
    assert run(program, tmp_path) == "done True True\n"


def test_every_export_loads_and_every_error_has_the_base_class():
    exported = [getattr(stereoqc, name) for name in stereoqc.__all__]
    errors = [it for it in exported if isinstance(it, type) and issubclass(it, Exception)]
    assert len(errors) == 5 and all(issubclass(it, stereoqc.StereoqcError) for it in errors)


@pytest.mark.parametrize(
    "wrong", [{"layout": "diagonal"}, {"threads": 0}, {"limits": "missing.toml"}, {"fov": 1}]
)
def test_a_wrong_argument_is_a_usage_error_and_a_value_error(wrong):
    with pytest.raises(stereoqc.UsageError) as caught:
        stereoqc.analyze("a.mp4", **wrong)
    assert isinstance(caught.value, ValueError)


def test_no_two_classes_share_a_name():
    package = Path(stereoqc.__file__).parent
    files = [*package.glob("*.py"), *(file for folder in package.glob("*/") for file in folder.rglob("*.py"))]
    names = Counter(
        name for file in files for name in re.findall(r"^class (\w+)", file.read_text("utf-8"), re.M)
    )
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
