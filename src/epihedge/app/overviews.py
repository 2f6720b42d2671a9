"""The folders that `--each` has written, whose pages the app shows and never changes."""

import re
from pathlib import Path

from epihedge.base.errors import InputError
from epihedge.base.files import read_bytes
from epihedge.report.overview.files import PAGE_FILE, PLACES_FOLDER, has_overview

_PAGES = re.compile(rf"{re.escape(PAGE_FILE)}|{PLACES_FOLDER}/[a-z0-9-]+/[a-z]+\.html")
_LIMIT_BYTES = 200_000_000


class Overviews:
    """Each folder keeps its number, which is part of its pages' addresses."""

    def __init__(self) -> None:
        self._folders: list[Path] = []

    def open(self, folder: Path) -> str | None:
        """Return the address of a folder's overview, if it has one."""
        if not has_overview(folder):
            return None
        if (path := folder.resolve()) not in self._folders:
            self._folders.append(path)
        return f"overview/{self._folders.index(path)}/{PAGE_FILE}"

    def page(self, number: int, name: str) -> bytes | None:
        """Return the overview or a place's page, and nothing else. A link could lead elsewhere."""
        if not (number < len(self._folders) and _PAGES.fullmatch(name)):
            return None
        path = self._folders[number] / name
        try:
            is_ours = path.resolve() == path
            return read_bytes(path, what="page", limit_bytes=_LIMIT_BYTES) if is_ours else None
        except (InputError, OSError):
            return None
