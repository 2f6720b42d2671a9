"""Published case files give their known totals. The files are kept outside the repository."""

import json
from pathlib import Path

import numpy as np
import pytest

from epihedge.surveillance import read_cases

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data"
INDEX = FOLDER / "files.json"
if not INDEX.exists():
    pytest.skip("the published case files (../shared/data) are absent", allow_module_level=True)


@pytest.mark.parametrize("entry", json.loads(INDEX.read_bytes()), ids=lambda entry: entry["file"])
def test_known_total(entry):
    flags, values = entry["options"][::2], entry["options"][1::2]
    options = {flag.removeprefix("--"): value for flag, value in zip(flags, values, strict=True)}
    start, end = entry["rows"].split(" to ") if "rows" in entry else (entry["from"], entry["to"])
    series = read_cases(FOLDER / entry["file"], start=start, end=end, **options)
    if entry["total_new_cases"] is None:
        assert "prevalence" in " ".join(series.warnings)
    else:
        assert np.nansum(series.cases) == entry["total_new_cases"]
