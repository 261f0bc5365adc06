"""The manual against the code. `python -m tests.test_docs` rewrites its generated tables."""

import re
from dataclasses import fields
from pathlib import Path

import pytest
import typer.main

import stereoqc
from stereoqc.cli.main import app
from stereoqc.metrics.catalog import CATALOG, METRICS, METRICS_VERSION
from stereoqc.metrics.record import Pooling
from stereoqc.settings import PREFIX, Settings
from tests.support.media import Faults, Take, write_clip

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = ROOT / "docs" / "reference"
FOLDERS = "stereoqc|db|metrics|migrations|scheduler|worker|tests|benchmarks|training|old_paths|docs|\\.ci"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
GENERATED = re.compile(r"(<!-- table: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
POOLED = {
    Pooling.MEAN_SIZE: "A video has the mean absolute value.",
    Pooling.SHARE: "A video has the share of its time above 0.5.",
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def metric_rows():
    yield "Name", "Unit", "Meaning"
    for name, metric in METRICS.items():
        yield f"`{name}`", metric.unit, f"{metric.description} {POOLED.get(metric.pooling, '')}".strip()


def kind_rows():
    yield "Kind", "Applies to", "Meaning"
    for name, kind in CATALOG.items():
        if name not in METRICS:
            display = "headset" if not kind.screen else "screen" if not kind.headset else "all"
            yield f"`{name}`", display, kind.description


def limit_rows():
    yield "Key", "Applies to", "Unit", "warn", "bad", "Source"
    for name, metric in CATALOG.items():
        limits = {"headset": metric.headset, "screen": metric.screen}
        for display, it in ({"all": metric.screen} if metric.headset == metric.screen else limits).items():
            if it and metric.unit:
                yield f"`{name}`", display, it.unit or metric.unit, f"{it.warn:g}", f"{it.bad:g}", it.source


def old_path_rows():
    yield "Old", "New"
    for file in sorted((ROOT / "old_paths").rglob("*.py")):
        old = ".".join(file.relative_to(ROOT / "old_paths").with_suffix("").parts)
        new = re.search(r'warn_moved\(__name__, "(.+)"\)', read(file))[1]
        yield f"`{old}`", f"`{new}`"


TABLES = {"metrics": metric_rows, "kinds": kind_rows, "limits": limit_rows, "old paths": old_path_rows}


def with_fresh_tables(text):
    def fresh(match):
        head, *rows = TABLES[match[2]]()
        lines = [f"| {' | '.join(row)} |\n" for row in (head, *rows)]
        lines.insert(1, "|---" * len(head) + "|\n")
        return f"{match[1]}\n{''.join(lines)}\n{match[3]}"

    return GENERATED.sub(fresh, text)


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCED.sub("", read(page))


def links(page):
    """Each relative link's file and anchor."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page.resolve(), anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run_examples(page):
    names = {}
    for language, code in FENCED.findall(read(page)):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
    return names


def unnamed(names, page):
    return [name for name in names if f"`{name}`" not in read(page)]


def test_the_generated_tables_are_there_and_fresh():
    assert {match[1] for page in PAGES for match in GENERATED.findall(read(page))} == set(TABLES)
    stale = [page.name for page in PAGES if with_fresh_tables(read(page)) != read(page)]
    assert not stale, "Run `python -m tests.test_docs`."


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file), f"{file.name}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {file for file, _ in links(PAGES[0])}


@each_page
def test_the_paths_and_modules_that_a_page_names_exist(page):
    paths = re.findall(rf"(?<![\w/.])(?:{FOLDERS})/[\w/.*-]*(?<!\.)", read(page))
    assert [path for path in paths if not any(ROOT.glob(path.rstrip("/")))] == []
    for module in re.findall(r"(?<![\w/.])(?<!`set )(?:stereoqc|benchmarks|tests)(?:\.\w+)+", read(page)):
        path = ROOT.joinpath(*module.split("."))
        exported = module.split(".")[1] in (*stereoqc.__all__, "__version__")
        assert exported or path.is_dir() or path.with_suffix(".py").is_file(), module


@each_page
def test_the_commands_that_a_page_shows_exist_with_those_flags(page):
    blocks = [code for language, code in FENCED.findall(read(page)) if language in ("sh", "console")]
    code = "\n".join([*blocks, *re.findall(r"`([^`]+)`", prose(page))])
    for line in re.findall(r"^(?:\$ )?stereoqc ([^#|&\n]+)", code, re.MULTILINE):
        command, words = typer.main.get_command(app), line.split()
        while words and hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        known = {flag for param in command.params for flag in (*param.opts, *param.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= known, line


def test_the_reference_names_every_export_field_and_setting():
    assert unnamed(stereoqc.__all__, REFERENCE / "python.md") == []
    keys = [
        *stereoqc.Result("a.mp4", stereoqc.Status.DONE).to_json(),
        *(it.name for it in fields(stereoqc.Shot)),
    ]
    assert unnamed(keys, REFERENCE / "analyze.md") == []
    assert unnamed([it.name for it in fields(stereoqc.Finding)], REFERENCE / "findings.md") == ["picture"]
    assert unnamed([PREFIX + name.upper() for name in Settings.model_fields], REFERENCE / "settings.md") == []


def test_the_reference_gives_the_current_versions():
    assert f'`"{stereoqc.__version__}"`' in read(REFERENCE / "python.md")
    assert f"at version {METRICS_VERSION}." in read(REFERENCE / "metrics.md")


def test_the_examples_of_the_python_reference_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_clip(tmp_path / "walk.mp4", [Take(faults=Faults(rotation=1.5))])
    names = run_examples(REFERENCE / "python.md")
    assert names["result"].grades["rotation"] == "bad"
    assert [step.name for step in names["plan"].shots[0].repairs] == ["rotation"]
    similarity = names["comparison"].metrics["ssim"]
    assert similarity["right"] < similarity["left"]
    assert "missing.mp4" in capsys.readouterr().out


def test_the_example_of_the_renderer_runs():
    names = run_examples(ROOT / "docs" / "how-to" / "development.md")
    assert names["left"].shape[:2] == names["parallax"].shape == (256, 256)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(with_fresh_tables(read(page)), encoding="utf-8")
