"""Every note and noted error in the source has its sentence, and every sentence has a use."""

import ast
import pickle
import string
import tomllib
from pathlib import Path

import pytest

import stereoqc
from stereoqc.errors import NotedError
from stereoqc.notes import SENTENCES, Note, sentences

PACKAGE = Path(stereoqc.__file__).parent


@pytest.fixture(scope="module")
def calls():
    """Those that name a code, with the names of their values."""
    files = [*PACKAGE.glob("*.py"), *(file for folder in PACKAGE.glob("*/") for file in folder.rglob("*.py"))]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    makers = {"Note", "NotedError"}
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    for _ in range(3):  # as deep as errors inherit
        makers |= {it.name for it in classes if makers & {ast.unparse(base) for base in it.bases}}
    return [
        (code.value, {keyword.arg for keyword in node.keywords})
        for node in nodes
        if isinstance(node, ast.Call) and ast.unparse(node.func) in makers
        for code in node.args
        if isinstance(code, ast.Constant)
    ]


def test_each_code_has_a_sentence_that_takes_its_values(calls):
    for code, values in calls:
        if "text" not in values:
            fields = {field for _, field, _, _ in string.Formatter().parse(sentences()[code]) if field}
            assert fields == values or None in values, code


def test_each_sentence_is_used_and_stands_once(calls):
    codes = [code for file in SENTENCES.glob("*.toml") for code in tomllib.loads(file.read_text("utf-8"))]
    assert len(codes) == len(set(codes))
    assert set(codes) - {code for code, _ in calls} == set()


def test_a_users_text_stays_text_and_survives_a_process_boundary():
    error = pickle.loads(
        pickle.dumps(NotedError("frame_size_changes", first="{later}", later="%s", time_s=1))
    )
    assert "from {later} to %s by 1.0 s" in str(error)
    assert error.note == Note("frame_size_changes", first="{later}", later="%s", time_s=1)
