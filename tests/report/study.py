"""Writing a corpus report in a test, and reading what it says."""

import html
import re

from sqlalchemy import text

from benchmarks.corpus import fill
from stereoqc.report.corpus import write_report
from stereoqc.report.question import Question


def generate(engine, videos, *statements, trend=None):
    with engine.begin() as connection:
        fill(connection, videos, 2, seed=4, trend=trend)
        for statement in statements:
            connection.execute(text(statement))


def report(engine, folder, **question):
    """Without the figures' files, which take most of the time of a small report."""
    return write_report(engine, folder, Question(**question), figures=False)


def section(folder, name):
    return re.search(f'<section id="{name}">(.*?)</section>', (folder / "index.html").read_text(), re.S)[1]


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def summary(folder):
    return [words(item) for item in re.findall("<li>(.*?)</li>", section(folder, "summary"), re.S)]


def table(folder, name):
    """The cells of its body, by the first of each row."""
    body = re.search(f'id="{name}".*?<tbody>(.*?)</tbody>', (folder / "index.html").read_text(), re.S)[1]
    rows = (list(map(words, re.findall("<td.*?</td>", row, re.S))) for row in body.split("</tr>")[:-1])
    return {first: cells for first, *cells in rows}
