"""A folder for each place, with its pages and the result that lets a run go on where it stopped."""

import datetime as dt
import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from zlib import crc32

from epihedge.base.files import staged_folder, write_atomically
from epihedge.base.text import unaccented
from epihedge.country.jobs import RECORD_FILE, Result
from epihedge.report.backtest import page as backtest_page
from epihedge.report.brief import page as brief_page
from epihedge.report.folders import staged_tables
from epihedge.report.overview.content import Kind
from epihedge.report.overview.files import PLACES_FOLDER
from epihedge.report.track import files as track_files

PAGES = {
    "track": track_files.PAGE_FILE,
    "brief": brief_page.PAGE_FILE,
    "backtest": backtest_page.PAGE_FILE,
}
_LONGEST_NAME = 40
_RESERVED_ON_WINDOWS = re.compile(r"|con|prn|aux|nul|(com|lpt)\d")


def folder_names(places: Iterable[str]) -> dict[str, str]:
    """Return names that every system takes, and tells apart even if it ignores case."""
    plain = {x: re.sub(r"[^a-z0-9]+", "-", unaccented(x).lower()).strip("-") for x in places}
    plain = {place: name[:_LONGEST_NAME] for place, name in plain.items()}
    counts = Counter(plain.values())
    return {
        place: name
        if counts[name] == 1 and not _RESERVED_ON_WINDOWS.fullmatch(name)
        else f"{name or 'place'}-{crc32(place.encode(errors='replace')):08x}"
        for place, name in plain.items()
    }


class PlaceFolder:
    def __init__(self, root: Path, name: str, kind: Kind) -> None:
        self.path, self._kind = root / PLACES_FOLDER / name, kind
        self.page = f"{PLACES_FOLDER}/{name}/{PAGES[kind]}"
        self._result = self.path / f".{kind}.json"

    def saved(self, digest: str) -> Result | None:
        """Return the result of just this job, if it is there with its page."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            found = json.loads(self._result.read_bytes())
            if found["job"] == digest and (self.path / PAGES[self._kind]).is_file():
                return Result.model_validate(found["result"])
        return None

    def save(self, digest: str, result: Result, files: Mapping[str, str | bytes]) -> None:
        """The result goes last, and any older one first, so that none stands beside other pages."""
        with suppress(OSError):
            self._result.unlink()
        others = {name: x for name, x in files.items() if name != RECORD_FILE}
        is_tracked = self._kind == "track"
        with (
            staged_tables(self.path, track_files.OUR_HEADERS)
            if is_tracked
            else staged_folder(self.path) as staging
        ):
            if RECORD_FILE in files and result.row.date:
                texts = {"html": str(files[brief_page.PAGE_FILE]), "json": str(files[RECORD_FILE])}
                brief_page.keep_edition(
                    self.path, staging, result.row.date + dt.timedelta(1), texts
                )
            for name, content in others.items():
                write_atomically(staging / Path(name).name, content)
        saved = {"job": digest, "result": result.model_dump(mode="json")}
        write_atomically(self._result, json.dumps(saved, separators=(",", ":")))
