"""The run after one that was killed while its files moved into the folder."""

import shutil

import pytest
from regions import CASES, small

from epihedge import brief, write_briefing

DATED = ["briefing-2024-03-04.json", "briefing-2024-03-04.html"]


@pytest.fixture
def written(second, folder, tmp_path):
    return write_briefing(second, shutil.copytree(folder, tmp_path / "whole")).parent


@pytest.mark.parametrize("moved", [1, 2])
def test_the_same_briefing_completes_its_edition(second, folder, written, moved):
    for name in DATED[:moved]:
        shutil.copy(written / name, folder)
    write_briefing(second, folder)
    found, expected = ({x.name: x.read_bytes() for x in y.glob("b*")} for y in (folder, written))
    assert found == expected


def test_a_later_briefing_compares_with_the_record_that_arrived(second, folder, written):
    shutil.copy(written / DATED[0], folder)
    later = brief(small(), CASES, folder)
    assert later.changes.before == second.record
    assert not any("not compared" in warning for warning in later.warnings)
