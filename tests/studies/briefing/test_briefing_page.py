"""The briefing as a reader gets it, on paper and on a screen."""

import dataclasses
import html
import re

import pytest
from browser import faults, printed_sides
from regions import CASES, small

from epihedge import brief, write_briefing

HOSTILE = '<script> alert("x") </script> \\ and a name that goes on for far too long'


@pytest.fixture(scope="module")
def crowded(first):
    """Long names, more options than fit, changed assumptions, objections and many warnings."""
    tiers = [
        {"name": f"{n} {HOSTILE}", "reduction": n / 20, "cost_per_day": n * 1e6, "min_days": 14}
        for n in range(1, 8)
    ]
    scenario = small(name=HOSTILE, measures=tiers, history=[], disease__r0=0.7, population=60_000)
    history = [{"date": f"2024-02-{n + 10}", "measure": n} for n in range(1, 5)]
    found = brief(scenario, CASES, first.folder, history=history)
    many = tuple(f"Warning {n}. {'It goes on and on. ' * 8}" for n in range(12))
    record = found.record.model_copy(update={"warnings": found.warnings + many})
    return dataclasses.replace(found, record=record)


def test_the_page_has_each_part_and_the_entry(second, tmp_path):
    text = write_briefing(second, tmp_path).read_text("utf-8")
    parts = {"advice", "why", "sure", "changes", "options", "tipping", "assumptions", "entry"}
    assert parts <= {*re.findall(r' id="(\w+)"', text)}
    assert "From Monday 4 March until the next decision, on 11 March." in text
    assert "Since the briefing of 26 February" in text
    assert html.unescape(re.search(r"(?s)<pre>(.*)</pre>", text)[1]) == second.history_entry
    assert faults(tmp_path / "briefing.html", tmp_path) == {}


def test_a_crowded_page_is_offline_text_on_two_sides(crowded, tmp_path):
    page = write_briefing(crowded, tmp_path)
    text = page.read_text("utf-8")
    assert len(crowded.objections) > 1
    assert "more did not fit here" in text
    assert not re.search(r'<script|(src|href)="(?!data:|#)', text)
    assert printed_sides(page, tmp_path) == 2
