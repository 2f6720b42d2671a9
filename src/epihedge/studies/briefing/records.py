"""What is kept of each briefing, for later ones to compare with. docs/formats.md describes it."""

import datetime as dt
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError, WrapValidator

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.files import read_bytes
from epihedge.base.version import __version__
from epihedge.models.fields import Date
from epihedge.tracking import Estimate

_NAME = re.compile(r"briefing-(\d{4}-\d\d-\d\d)(?:-v([1-9]\d{0,5}))?\.(?:html|json)")
_MAX_BYTES = 5_000_000


def _whole_diagnostic(text: object, validate: Callable[[object], str]) -> str:
    """Pydantic would make a plain string of it, without its data."""
    return text if isinstance(text, Diagnostic) else validate(text)


class Record(BaseModel):
    """`date` is that of the last report. The advice holds from the day after it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    kind: Literal["epihedge briefing"]
    format: Literal[1]
    written_by: str = __version__
    date: Date
    until: Date
    first_decision: Date
    measure: Annotated[int, Field(ge=0)]
    vaccination: Annotated[int, Field(ge=0)] | None
    advice: str
    r: Estimate
    week_reports: float | None
    forecast: tuple[Estimate, ...]
    assumptions: dict[str, JsonValue]
    warnings: tuple[Annotated[str, WrapValidator(_whole_diagnostic)], ...]

    @property
    def start(self) -> dt.date:
        return self.date + dt.timedelta(1)

    def text(self) -> str:
        return json.dumps(self.model_dump(mode="json"), indent=2) + "\n"


class Edition(NamedTuple):
    """A kept briefing. A `version` after the first is another briefing for the same day."""

    day: str
    version: int

    def name(self, suffix: str) -> str:
        return f"briefing-{self.day}{f'-v{self.version}' * (self.version > 1)}.{suffix}"


def editions(folder: Path) -> list[Edition]:
    """Return the briefings that a folder keeps, the latest first."""
    names = (_NAME.fullmatch(path.name) for path in folder.glob("briefing-*"))
    return sorted({Edition(name[1], int(name[2] or 1)) for name in names if name}, reverse=True)


def read_record(path: Path) -> Record:
    content = read_bytes(path, what="record", limit_bytes=_MAX_BYTES)
    try:
        return Record.model_validate_json(content)
    except ValidationError as error:
        is_newer = any(
            fault["loc"] == ("format",) and type(fault["input"]) is int for fault in error.errors()
        )
        fault = "is of a newer format. Upgrade Epihedge" if is_newer else "is damaged"
        raise InputError(f"{path.name} {fault}.") from None


def last_before(folder: Path, day: dt.date) -> tuple[Record | None, list[str]]:
    """Return the latest record of advice from before `day`, and warnings of any passed over."""
    warnings = []
    for edition in editions(folder):
        if edition.day >= day.isoformat():
            continue
        try:
            record = read_record(folder / edition.name("json"))
        except InputError as error:
            warnings.append(f"The briefing of {edition.day} was not compared with. {error}")
            continue
        if record.start < day:
            return record, warnings
    return None, warnings
