"""The names in an overview's folder. Checking them needs no heavy import."""

from pathlib import Path

PAGE_FILE, TABLE_FILE, PLACES_FOLDER = "overview.html", "overview.csv", "places"


def has_overview(folder: Path) -> bool:
    try:
        return (folder / PAGE_FILE).is_file() and (folder / PLACES_FOLDER).is_dir()
    except OSError:
        return False
