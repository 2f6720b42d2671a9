"""The overview's page."""

from collections.abc import Sequence
from urllib.parse import quote

from epihedge.base.text import odds
from epihedge.report.overview import content, figures
from epihedge.report.overview.content import Overview
from epihedge.report.overview.outlines import Outlines
from epihedge.report.overview.rows import Row
from epihedge.report.pages import render
from epihedge.report.track.words import GROWING, OVER, SHRINKING
from epihedge.report.words import percent, short_day, shortened

# From orange to blue through grey, which holds up under colour blindness.
_BY_TREND = {
    GROWING: "#D55E00",
    f"probably {GROWING}": "#f0b27a",
    "unclear": "#e3e3e3",
    f"probably {SHRINKING}": "#a6cfe8",
    SHRINKING: "#0072B2",
}
_BY_SCORE = {"worse than no change": "#D55E00", "not scored": "#e3e3e3", "better": "#0072B2"}
_NO_RESULT = "#ffffff"


def _colour(row: Row) -> str:
    if row.error:
        return _NO_RESULT
    if row.r:
        return _BY_TREND.get(SHRINKING if row.trend == OVER else row.trend, _BY_TREND["unclear"])
    score = row.scored and row.scored.wis_over_persistence
    return _BY_SCORE[
        "not scored" if not score else "better" if score < 1 else "worse than no change"
    ]


def page_text(overview: Overview, outlines: Outlines | None, files: Sequence[str]) -> str:
    rows = overview.rows
    return render(
        "overview/page.html",
        overview=overview,
        rows=rows,
        total=overview.total,
        outlines=outlines,
        files=files,
        has_beds=any(row.beds for row in rows),
        has_season=any(row.season for row in rows),
        key=_BY_SCORE if overview.kind == "backtest" else _BY_TREND,
        colour=_colour,
        content=content,
        figures=figures,
        over=OVER,
        link=quote,
        odds=odds,
        percent=percent,
        short_day=short_day,
        shortened=shortened,
    )
