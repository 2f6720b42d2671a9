"""A message that can reach the app's page names flags and keys only by references."""

import datetime as dt
import re
from pathlib import Path

import pytest
from case_files import daily, lines
from waves import wave

from epihedge import InputError, brief, load_scenario, read_cases, track
from epihedge.base.diagnostics import Diagnostic, Key, parts_of

# The remedies of these suit only a command or a TOML file, so the page has its own.
REMEDIES_FOR_THE_COMMAND = {
    "missing-key",
    "no-case-file",
    "no-start-date",
    "nobody-becomes-immune",
    "preset-prices",
    "signal-needs-outcomes",
    "unknown-key",
}
JARGON = re.compile(r"--[a-z]|[a-z]_[a-z]|\[[a-z]+\]|\b[a-z]{3,}\.[a-z\d]|`epihedge")
USERS_TEXT = re.compile(r"(?<!\w)'[^']*'")
DAY = dt.date(2020, 11, 2)
TRAPS = sorted((Path(__file__).parents[1] / "cases" / "traps").iterdir())


def own_text(message):
    if not isinstance(message, Diagnostic):
        return USERS_TEXT.sub("", message) if isinstance(message, str) else ""
    if message.code == "signal-kind":
        return message.fields["words"]
    remedy = "" if message.code in REMEDIES_FOR_THE_COMMAND else message.remedy
    return "".join(map(own_text, parts_of(message.statement, remedy, message.fields)))


def references(message):
    if isinstance(message, Key):
        yield message.name
    elif isinstance(message, Diagnostic):
        for part in parts_of(message.statement, message.remedy, message.fields):
            yield from references(part)


def assert_plain(messages):
    assert [message for message in messages if JARGON.search(own_text(message))] == []


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return caught.value


@pytest.mark.parametrize(
    ("changes", "beside"),
    [
        ({"population": None}, "population"),
        ({"costs.per_fly": 1}, "costs.per_fly"),
        ({"vaccine.efficacy": 90}, "vaccine.efficacy"),
        ({"disease.r0": {"low": 3, "high": 2}}, "disease.r0"),
        ({"start.immune": "120%"}, "start.immune"),
        ({"start.immune": 1e10, "groups": None, "contacts": None}, "start.exposed"),
        ({"start.immune": 0.5}, "start.immune"),
        ({"disease.latent_days": 0.01}, "disease.latent_days"),
        ({"disease.r0": "draws"}, "disease.r0"),
        (
            {"schedule.after_horizon": "uncontrolled", "schedule.after_horizon_days": 1e6},
            "schedule.after_horizon_days",
        ),
        ({"hospital": {"beds": 100}}, "hospital.overflow_cost_per_day"),
        ({"method.solver": "rtdp"}, "method.solver"),
        ({"population": 5_000_000}, "population"),
        ({"contacts": None}, "[[groups]]"),
        ({"vaccine.priority": ["nobody"]}, "vaccine.priority"),
        ({"strategies": [{"name": "mine", "measure": 9}]}, "strategies.1.measure"),
        ({"start.measure": "curfew"}, "start.measure"),
        ({"signals": [{"kind": "in_hospital"}] * 2}, "signals.2.kind"),
        ({"signals": [{"kind": "in_icu", "gaps": "zero"}], "outcomes": None}, "signals.1.gaps"),
        (
            {"history": [{"date": DAY, "vaccination": 1, "doses_per_day": 5}]},
            "history.2020-11-02.vaccination",
        ),
        (
            {"groups": None, "contacts": None, "outcomes": {"qalys_per_death": 8}},
            "outcomes.qalys_per_death",
        ),
    ],
)
def test_a_scenarios_fault_refers_first_to_its_own_key(changes, beside):
    error = refusal(load_scenario, "covid-ages", changes)
    assert beside in [next(references(fault)) for fault in error.faults]
    assert_plain([error.message])


def test_keys_without_effect_are_references():
    changes = {"hospital": None, "disease.drift_per_week": 0, "disease.drift_memory_days": 30}
    changes |= {"schedule.after_horizon": "ignore", "schedule.after_horizon_days": 99}
    doubts = list(load_scenario("covid", changes | {"schedule.days_per_decision": 3.5}).doubts())
    assert len(doubts) >= 3
    assert_plain(doubts)


@pytest.mark.parametrize("path", TRAPS, ids=lambda path: path.name)
def test_what_is_said_of_an_awkward_file(path):
    try:
        series = read_cases(path)
    except InputError as error:
        assert_plain([error.message])
    else:
        assert_plain([*series.notes, *series.warnings])


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (lines("date,cases~01/02/2020,1~03/04/2020,2~05/09/2020,4"), {}),
        (daily(1, 2, 3), {"reports.start": 3}),
        (daily(1, 2, 3), {"reports.start": DAY, "reports.date_column": "date"}),
        (daily(1, 2, 3), {"reports.column": "deaths"}),
        (daily(1, 2, 3), {"signals": [{"kind": "in_hospital", "column": "beds"}]}),
        (lines("cases~1~2~3"), {}),
    ],
)
def test_a_refusal_to_track(tmp_path, text, changes):
    (path := tmp_path / "cases.csv").write_text(text)
    assert_plain([refusal(track, path, "covid", overrides=changes).message])


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"population": 20_000, "start.date": None}, "nobody-becomes-immune"),
        (
            {"disease.r0": 12, "reports.share": None, "vaccine.from_day": 60},
            "transmission-unlike-r0",
        ),
    ],
)
def test_a_doubtful_briefing_keeps_its_diagnostics(changes, code):
    reports = wave()
    history = [{"date": reports["date"][9], "measure": 1, "doses_per_day": 10}]
    found = brief("covid", reports, history=history, overrides=changes, coarse=True)
    assert code in [each.code for each in found.warnings if isinstance(each, Diagnostic)]
    assert_plain([*found.warnings, *found.tracked.notes, *found.terms.omissions])


@pytest.mark.parametrize(
    "start",
    [
        b"\x89PNG\r\n\x1a\n",
        b"\xff\xd8\xff\xe0",
        b"GIF89a",
        b"\0\0\0\x18ftypheic",
        b"RIFF\n\0\0\0WEBP",
        b"II*\0",
        b"MM\0*",
    ],
)
def test_a_picture_is_refused_as_one(tmp_path, start):
    (path := tmp_path / "cases.csv").write_bytes(start + bytes(range(256)))
    assert "is a picture" in str(refusal(read_cases, path))
