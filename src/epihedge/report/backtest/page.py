"""A backtest's folder, which has its page."""

from pathlib import Path
from typing import Any

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, staged_folder, write_atomically
from epihedge.base.text import odds
from epihedge.report.backtest import figures, words
from epihedge.report.pages import render
from epihedge.report.track.words import region
from epihedge.studies.backtesting import Backtest

PAGE_FILE = "backtest.html"


def backtest_content(backtest: Backtest) -> dict[str, Any]:
    """`prefix` goes before each id, for a page that has more than the backtest."""
    weeks = backtest.weeks.to_dict("records")
    return {
        "backtest": backtest,
        "tracked": backtest.tracked,
        "region": region(backtest.tracked),
        "weeks": weeks,
        "objections": list(dict.fromkeys(each for week in weeks for each in week["objections"])),
        "odds": odds,
        "words": words,
        "figures": figures,
        "prefix": "",
    }


def page_text(backtest: Backtest, *, has_overview: bool = False) -> str:
    return render("backtest/page.html", has_overview=has_overview, **backtest_content(backtest))


def write_backtest(backtest: Backtest, folder: PathLike) -> Path:
    """Write backtest.html, and return its path."""
    if not isinstance(backtest, Backtest):
        raise InputError(
            f"backtest is of type {type(backtest).__name__}. Give what backtest returns."
        )
    text = page_text(backtest)
    with staged_folder(folder) as staging:
        write_atomically(staging / PAGE_FILE, text)
    return Path(folder) / PAGE_FILE
