"""A record in the catalog is all that the terminal, the gate and the video page need."""

from dataclasses import replace

import pytest

from stereoqc.cli.summaries import describe_gate, describe_result
from stereoqc.gate import offences
from stereoqc.metrics import catalog
from stereoqc.metrics.grades import DEFAULT_LIMITS
from stereoqc.metrics.record import Advice, Limit, Metric, Pooling
from tests.report.test_video_page import Page, finding, measured

WOBBLE = Metric(
    "wobble",
    "Lens wobble",
    "wob",
    "wiggles",
    "How much a lens wobbles.",
    sign="Positive: outwards.",
    pooling=Pooling.MEAN_SIZE,
    headset=Limit(1, 2),
    advice=Advice("Loose lens", "It sways.", "Tighten the mount with a key.", "Tighten it."),
)


@pytest.fixture
def result(monkeypatch):
    monkeypatch.setitem(catalog.CATALOG, "wobble", WOBBLE)
    monkeypatch.setitem(catalog.METRICS, "wobble", WOBBLE)
    monkeypatch.setitem(catalog.ADVICE, "wobble", WOBBLE.advice)
    monkeypatch.setitem(DEFAULT_LIMITS.headset, "wobble", (1, 2))
    found = replace(finding("wobble", 40, 80, "bad", -3.0, 2, "wiggles"), advice=WOBBLE.advice.brief)
    return replace(measured({"wobble": 0.5}, {"wobble": -3.0}), metrics={"wobble": 1.75}, findings=(found,))


def test_the_table_has_a_column_for_it(result):
    text = describe_result(result, 120).plain
    assert all(words in text for words in ("wob\n", "wiggles", "-3.00!", "1.75", "bad   Loose lens"))


def test_the_gate_stops_at_it(result):
    text = describe_gate(result, "bad", offences(result, "bad", DEFAULT_LIMITS), strict=False).plain
    assert text.splitlines()[-2:] == ["  bad  Loose lens: -3.00 wiggles, limit 2", "       Tighten it."]


def test_the_page_explains_it(result):
    text = Page(result).text
    for words in ("lens wobble, wiggles", "±2.00", "It sways.", WOBBLE.advice.remedy, WOBBLE.description):
        assert words in text
    assert "and lens wobble; for swapped views" in text
