import re
from pathlib import Path

import pytest

from stereoqc.limits import read_limits
from stereoqc.metrics.catalog import CATALOG
from stereoqc.metrics.grades import DEFAULT_LIMITS

MANUAL = (Path(__file__).parents[2] / "docs" / "reference" / "limits.md").read_text()


def read(folder, text, encoding="utf-8"):
    (folder / "limits.toml").write_bytes(text.encode(encoding))
    return read_limits(folder / "limits.toml")


def test_the_manuals_example_changes_only_what_it_names(tmp_path):
    limits = read(tmp_path, re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    both = {"rotation": (0.3, 0.8)}
    assert limits.headset == DEFAULT_LIMITS.headset | both | {"negative_parallax": (3.6, 9.0)}
    screen = DEFAULT_LIMITS.screen | both | {"positive_parallax": (1.5, 3.0)}
    del screen["depth_budget"]
    assert limits.screen == screen


def test_the_manual_gives_the_limits_that_apply():
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|[^|]+\| ([\d.]+) \| ([\d.]+) \|", MANUAL, re.MULTILINE)
    for display in ("headset", "screen"):
        stated = {name: (float(warn), float(bad)) for name, to, warn, bad in rows if to in (display, "all")}
        limits = getattr(DEFAULT_LIMITS, display)
        assert stated == {name: pair for name, pair in limits.items() if CATALOG[name].unit}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_is_read(tmp_path, encoding):
    assert read(tmp_path, "# in °\r\n[all]\r\nrotation.bad = 2\r\n", encoding).screen["rotation"] == (0.5, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[headsets]", "no key headsets. Did you mean headset?"),
        ("[screen]\ncolour_mismatch.bad = 9", "screen.colour_mismatch. Did you mean color_mismatch?"),
        ("[all]\nscale.warning = 1", "no key all.scale.warning"),
        ("scale.warn = 1", "scale must stand below"),
        ("all = 3", "all is a section"),
        ("[all]\nscale = 1", "all.scale takes limits"),
        ("[all]\nscale.bad = '3 %'", "all.scale.bad must be a number"),
        ("[all]\nscale.bad = nan", "all.scale.bad must be a number"),
        ("[all]\nscale.warn = -1", "all.scale.warn must be a number"),
        ("[all]\nscale.warn = true", "all.scale.warn must be a number"),
        ("[all]\nscale.warn = 4", "warn = 4 and bad = 2.9"),
        ("[all]\nvertical_shift.warn = 0.1", "in degrees under [headset]"),
        ("[headset]\ndepth_budget.warn = 1", "needs both warn and bad"),
        ("[headset]\nnegative_parallax.bad = 100", "under 90"),
        ("[all]\nscale.warn = 0,5", "line 2"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"limits.toml: .*{re.escape(message)}"):
        read(tmp_path, text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"none\.toml: The limits cannot be read"):
        read_limits(tmp_path / "none.toml")
