"""A plan's folder: the policy, the tables and the page."""

from pathlib import Path

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, require_writable_folder, staged_folder, write_atomically
from epihedge.planning.plans import Plan
from epihedge.planning.storage import POLICY_FILE, save_policy
from epihedge.report.plan_files import remove_stale_tables, require_room_for_tables, table_text
from epihedge.report.plan_page import page_and_tables
from epihedge.studies.comparison import Comparison

REPORT_FILE = "report.html"


def write_plan(plan: Plan, folder: PathLike, comparison: Comparison | None = None) -> Path:
    """Write policy.npz, the CSV tables and report.html, and return the page's path.

    Tables of an earlier run that this one does not replace are deleted. Other files are left.
    """
    if comparison is not None and getattr(comparison, "plan", None) is not plan:
        raise InputError("comparison was not made from this plan. Give compare(plan), or None.")
    require_writable_folder(folder)
    require_room_for_tables(folder, with_comparison=comparison is not None)
    page, tables = page_and_tables(plan, comparison)
    with staged_folder(folder) as staging:
        save_policy(plan.policy, staging / POLICY_FILE)
        for name, rows in tables.items():
            write_atomically(staging / name, table_text(name, rows))
        write_atomically(staging / REPORT_FILE, page)
        remove_stale_tables(folder, tables)
    return Path(folder) / REPORT_FILE
