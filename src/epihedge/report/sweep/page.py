"""A sweep's folder: the record, the tables, the charts and the page."""

from itertools import chain
from pathlib import Path

from epihedge.base.files import PathLike, staged_folder, write_atomically
from epihedge.base.tables import write_csv
from epihedge.base.text import plain
from epihedge.models.loading import title_of
from epihedge.report.canvas import png_bytes
from epihedge.report.pages import render
from epihedge.report.sweep import advice, figures, words
from epihedge.studies.sweeping import Sweep
from epihedge.studies.sweeping.storage import save_sweep

PAGE_FILE = "sweep.html"


def _of_advice(sweep: Sweep, name: str) -> dict[str, str | bytes]:
    maps, held = advice.maps(sweep), sweep.points[sweep.reference].values
    page = render(
        "sweep/advice.html",
        sweep=sweep,
        name=name,
        findings=advice.findings(sweep),
        shared=sweep.warnings,
        currency=words.currency(sweep),
        maps=maps,
        letters=advice.letters(sweep),
        reference=[(plain(key), words.readable(value)) for key, value in held.items()]
        * (len(maps) > 1),
        headings=advice.headings(sweep),
        rows=[(point, advice.cells(point)) for point in sweep.points],
    )
    return {"advice.png": png_bytes(maps, columns=min(len(maps), 2)), PAGE_FILE: page}


def _of_plans(sweep: Sweep, name: str) -> dict[str, str | bytes]:
    tornado = list(figures.tornado(sweep))
    curves = {key: list(figures.curves(sweep, key)) for key in sweep.keys}
    held = sweep.points[sweep.reference].values
    scenario = words.reference_scenario(sweep)
    page = render(
        "sweep/page.html",
        sweep=sweep,
        name=name,
        findings=words.findings(sweep),
        fit=scenario.fit_notes() if scenario else None,
        currency=words.currency(sweep),
        reference=[(plain(key), words.readable(value)) for key, value in held.items()],
        tornado=tornado,
        curves=[(plain(key), curves[key], figures.family_key(sweep, key)) for key in curves],
        # The width that the table of points needs, with its keys wrapped at their dots.
        table_rem=17
        + 6 * (len(words.headings(sweep)) - len(sweep.keys))
        + sum(2 + round(0.55 * max(map(len, key.split(".")))) for key in sweep.keys),
        headings=words.headings(sweep),
        rows=words.rows_of(sweep),
    )
    return {
        "tornado.png": png_bytes(tornado, columns=2),
        "curves.png": png_bytes([*chain(*curves.values())], columns=2),
        PAGE_FILE: page,
    }


def write_sweep(sweep: Sweep, folder: PathLike) -> Path:
    """Write sweep.json, the CSV tables, the charts and sweep.html, and return the page's path."""
    name = plain(title_of({"name": "Sweep"} | sweep.scenario | sweep.fixed))
    files = (_of_advice if sweep.reports_to else _of_plans)(sweep, name)
    with staged_folder(folder) as staging:
        save_sweep(sweep, staging)
        write_csv(sweep.table(), staging / "results.csv")
        write_csv(sweep.tornado(), staging / "tornado.csv")
        for file, content in files.items():
            write_atomically(staging / file, content)
    return Path(folder) / PAGE_FILE
