"""The names and columns of a tracked epidemic's tables. Checking them needs no heavy import."""

from epihedge.base.files import PathLike, require_writable_folder
from epihedge.report.folders import Grown, require_room

PAGE_FILE = "tracking.html"
TARGET, MODEL_ID = "wk inc case", "epihedge-track"


def _with_intervals(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]


_RELEASED_DAILY = ("date", *_with_intervals("r", "infections", "infectious"), "measure")
TABLES = {
    "daily.csv": (
        *_RELEASED_DAILY, *_with_intervals("in_hospital", "immune_share", "reported_share"),
    ),
    "reports.csv": ("date", "days", "cases", "use", *_with_intervals("fitted", "nowcast")),
    "forecast.csv": ("weeks_ahead", "date", "quantile", "value"),
    "forecasts.csv": ("signal", "weeks_ahead", "date", "quantile", "value"),
    "nowcast.csv": ("date", "quantile", "value"),
    "measures.csv": ("level", "measure", "days", *_with_intervals("assumed", "learned")),
    "levers.csv": ("level", "lever", "moved_with"),
    "packages.csv": ("measure", "name"),
    "groups.csv": (
        "group", "population",
        *_with_intervals("infections", "infectious", "immune_share", "admissions", "deaths"),
        "doses", "reports_seen", "reports_expected",
    ),
    "past_forecasts.csv": (
        "origin", "weeks_ahead", "date", "median", "low_50", "high_50", "low_90", "high_90",
        "last_week", "reported", "score",
    ),
}  # fmt: skip
# A table that an earlier release wrote is ours too.
OUR_HEADERS = TABLES | {"daily.csv": Grown(_RELEASED_DAILY, TABLES["daily.csv"])}
HUB_COLUMNS = (
    "reference_date", "target", "horizon", "target_end_date", "location",
    "output_type", "output_type_id", "value",
)  # fmt: skip


def require_room_for_tables(folder: PathLike, *, overwrite: bool) -> None:
    require_writable_folder(folder)
    if not overwrite:
        require_room(folder, OUR_HEADERS, " --force replaces it (overwrite=True in Python).")
