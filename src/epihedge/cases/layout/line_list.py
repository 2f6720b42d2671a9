"""Read a list with a row for each person."""

import re

import numpy as np
import pandas as pd

from epihedge.base.arrays import Flags, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import listed, shown
from epihedge.cases.cells import words
from epihedge.cases.cells.numbers import is_missing
from epihedge.cases.cells.questions import Choice, fixed, question_of, refusal
from epihedge.cases.cells.request import Request, typed
from epihedge.cases.cells.times import Style
from epihedge.cases.layout import regions
from epihedge.cases.layout.clocks import Clock, name_of, which_clock
from epihedge.cases.layout.columns import holds_links
from epihedge.cases.layout.dating import periods_of
from epihedge.cases.layout.people import is_identifier, names_people
from epihedge.cases.layout.records import Records, Reports, require_known
from epihedge.cases.layout.rows import require_aligned
from epihedge.cases.layout.table import Kind, Table
from epihedge.cases.layout.timeline import Timeline, timeline_of_people

# Fewer dates than this may fall on one weekday by chance.
DATES_THAT_SHOW_PERIODS = 5
_WORDS_IN_A_NAME = 4


def read_line_list(table: Table, clocks: list[Clock], request: Request) -> Records:
    if request.column is not None:
        raise InputError(
            Diagnostic.error(
                "column-with-rows",
                "{--counts} rows counts the rows themselves.",
                "Leave out {--column}.",
            )
        )
    timeline = timeline_of_people(table, clocks, request)
    clock, days, lengths = timeline.clock, timeline.days, None
    known_on = days if timeline.report_days is None else np.fmax(days, timeline.report_days)
    is_later = known_on > (np.inf if request.as_of_day is None else request.as_of_day)
    timed = {column for found in clocks for column in found.columns}
    labels = [c for c, kind in enumerate(table.kinds) if c not in timed and kind != Kind.BLANK]
    labels = [column for column in labels if not holds_links(table, column)]
    named = [c for c in labels if table.kinds[c] == Kind.TEXT or words.CODE.is_in(table.header[c])]
    rows, _ = regions.select(table, named or labels, [], request.regions, request)
    require_known(known_on[rows][~np.isnan(days[rows])], request.as_of_day)
    rows = rows[~is_later[rows]]
    require_aligned(table, table.rows[~np.isnan(days[table.rows])], request)
    kinds = {c: table.codes(rows, c) for c in named if not _is_prose(table, c)}
    regions.require_one_disease(table, kinds, request)
    rows = _dated(table, _cases(table, rows, labels, request), timeline, clocks, request)
    rows = _each_person_once(table, rows, labels, clock, request)
    _offer_places(table, rows, named, request)
    if clock.style != Style.DAY or np.unique(days[rows]).size >= DATES_THAT_SHOW_PERIODS:
        days, lengths = periods_of(timeline, request, week_numbers={}, are_totals=False)
    late = " Recent onsets may not be reported yet, so the end is incomplete."
    request.warnings.append(
        f"Each row is read as one case: {len(rows):,} in all, by {name_of(table, clock)}."
        + (late if clock.says(words.ONSET) else "")
    )
    return Records(
        days[rows].astype(np.int64),
        np.ones(len(rows)),
        rows,
        "",
        lengths_days=None if lengths is None else lengths[rows].astype(np.int64),
        reports=_reports(table, timeline, rows, ~is_later, request),
        are_new=True,
        are_sparse=True,
        are_by_onset=clock.says(words.ONSET),
        file_span=(int(np.nanmin(days[~is_later])), int(np.nanmax(days[~is_later]))),
    )


def _is_prose(table: Table, column: int) -> bool:
    """Notes on a person may mention any disease, such as one that was ruled out."""
    header, cells = table.header[column], table.sample(column)
    is_wordy = sum(len(cell.split()) for cell in cells) > _WORDS_IN_A_NAME * len(cells)
    is_aside = (words.REMARK | words.SOURCE | words.OTHER_ILLNESS).is_in(header)
    return is_aside or (is_wordy and not words.PATHOGEN.is_in(header))


def _offer_places(table: Table, rows: Ints, labels: list[int], request: Request) -> None:
    places = [c for c in labels if words.PLACE.is_in(table.header[c])]
    codes = {c: table.codes(rows, c) for c in places if not regions.adds_up(table, c, request)}
    places = [c for c, each in codes.items() if len(regions.names_in(table, each)) > 1]
    places = [c for c in places if request.parts.isdisjoint(regions.names_in(table, codes[c]))]
    if places and regions.EVERY_ROW not in request.regions:
        request.offer(regions.which_rows(table, codes, places, request, every=regions.EVERY_ROW))


def _cases(table: Table, rows: Ints, labels: list[int], request: Request) -> Ints:
    """Leave out those who turned out not to be cases."""
    for column in labels:
        name = table.names[column]
        is_status = (words.STATUS | words.CASES | words.DIAGNOSIS).is_in(name)
        if not is_status or regions.adds_up(table, column, request):
            continue
        found = regions.names_in(table, table.codes(rows, column))
        if len(found) > 30:
            continue
        which = regions.which_rows(table, {column: table.codes(rows, column)}, [column], request)
        is_negative = table.marks(rows, column, words.NEGATIVE.is_in)
        if is_negative.any() and not is_negative.all():
            raise refusal(
                Diagnostic.error(
                    "negative-results",
                    "The list has negative results too: {name} has {found}.",
                    "Choose with {--region:{one}}, or count all with {--region:{every}}.",
                    name=shown(name),
                    found=listed(found),
                    one=typed(f"{name}=VALUE"),
                    every=typed(regions.every_value(name)),
                ),
                which,
            )
        is_discarded = table.marks(rows, column, words.NOT_A_CASE.is_in)
        if is_discarded.any() and not is_discarded.all():
            rows = rows[~is_discarded]
            request.warnings.append(
                f"Left out {is_discarded.sum():,} rows that {shown(name)} says are not cases."
            )
            kept = Choice("All but those that are not cases", {})
            request.offer(which._replace(choices=(kept, *which.choices)))
        elif len(found) > 1 and words.STATUS.is_in(name):
            request.offer(which)
            request.warn(
                "every-value-counted",
                "Counted every {name}: {found}.",
                "If some are not cases, choose with {--region:{one}}.",
                name=shown(name),
                found=listed(found, 8),
                one=typed(f"{name}=VALUE"),
            )
    return rows


def _dated(
    table: Table, rows: Ints, timeline: Timeline, clocks: list[Clock], request: Request
) -> Ints:
    is_dated = ~np.isnan(timeline.days[rows])
    undated, name = rows[~is_dated], name_of(table, timeline.clock)
    # A footer fills a cell or two, and a person more.
    filled = np.count_nonzero(table.grid.codes[undated], axis=1)
    is_below = undated > np.flatnonzero(~np.isnan(timeline.days))[-1]
    undated = undated[~is_below | (filled > min(2, len(table.header) - 2))]
    texts, positions = table.grid.distinct(table.codes(undated, timeline.clock.columns[-1]))
    for position, text in enumerate(texts):
        if re.search(r"\d", text) and text not in request.missing:
            unread = [
                x for x in texts[position:] if re.search(r"\d", x) and x not in request.missing
            ]
            raise refusal(
                Diagnostic.error(
                    "unreadable-date",
                    "Row {row} has {text} for a date, which cannot be read.",
                    "Write it as 2020-03-31, or leave the row out with {--missing:{value}}.",
                    row=undated[np.argmax(positions == position)] + 1,
                    text=shown(text),
                    value=typed(text),
                ),
                question_of(
                    f"What of the date {shown(text)}, which cannot be read?",
                    request.with_missing(unread, "Leave out the rows with {}"),
                ),
            )
    others = [table.names[clock.columns[-1]] for clock in clocks if clock != timeline.clock]
    choice = (
        Diagnostic.note(
            "other-dates", " Other dates, for {--date-column}: {others}.", others=listed(others, 6)
        )
        if others
        else ""
    )
    if not is_dated.any() or (len(undated) > is_dated.sum() and request.date_column is None):
        usable = [clock for clock in clocks if clock != timeline.clock or is_dated.any()]
        raise refusal(
            Diagnostic.error(
                "too-many-undated",
                "{undated:,} of {people:,} people have no date in {name}.",
                "Fill them in, or name that column with {--date-column} to count the rest.{choice}",
                undated=len(undated),
                people=len(rows),
                name=name,
                choice=choice,
            ),
            which_clock(table, usable),
        )
    if undated.size:
        request.warn(
            "undated-left-out",
            "Left out {undated:,} undated cases, with nothing in {name}.{choice}",
            undated=len(undated),
            name=name,
            choice=choice,
        )
    return rows[is_dated]


def _each_person_once(
    table: Table, rows: Ints, labels: list[int], clock: Clock, request: Request
) -> Ints:
    ids = [column for column in labels if is_identifier(table, column)]
    if not ids:
        return rows
    column = next((c for c in ids if names_people(table.header[c])), ids[0])
    codes = table.codes(rows, column)
    is_repeat = pd.Index(codes).duplicated() & ~table.marks(rows, column, is_missing)
    if not is_repeat.any():
        return rows
    # A bare number may start afresh in each place, so the whole row must then be the same.
    alike = [column, *clock.columns] if names_people(table.header[column]) else slice(None)
    is_copy = is_repeat & pd.DataFrame(table.grid.codes[rows][:, alike]).duplicated().to_numpy()
    name = shown(table.names[column])
    if is_copy.any():
        request.warnings.append(
            f"Rows that repeat an earlier {name} and date were counted once: "
            f"{listed(np.sort(rows[is_copy]) + 1, 8)}."
        )
    if (is_repeat & ~is_copy).any():
        repeated = regions.names_in(table, codes[is_repeat & ~is_copy])
        if request.counts != "rows":
            raise refusal(
                Diagnostic.error(
                    "repeated-people",
                    "{name} has {repeated} on several rows that differ.",
                    "Keep one row for each person, or count them all with {--counts:rows}.",
                    name=name,
                    repeated=listed(repeated, 5),
                ),
                question_of(
                    f"Should every row count, though {name} repeats?", [fixed("counts", "rows")]
                ),
            )
        request.warnings.append(f"Counted each row of a repeated {name}: {listed(repeated, 5)}.")
    kept: Ints = rows[~is_copy]
    return kept


def _reports(
    table: Table, timeline: Timeline, rows: Ints, is_known: Flags, request: Request
) -> Reports | None:
    if timeline.report_clock is None or timeline.report_days is None:
        return None
    days, name = timeline.days[rows], name_of(table, timeline.report_clock)
    delays = np.maximum(timeline.report_days[rows] - days, 0)
    is_unknown = np.isnan(delays)
    if is_unknown.mean() > 0.2:
        return None
    if is_unknown.any():
        latest = np.maximum(np.nanmax(timeline.report_days[is_known]) - days[is_unknown], 0)
        delays[is_unknown] = np.minimum(np.floor(np.nanmedian(delays)), latest)
        request.notes.append(f"{is_unknown.sum():,} cases with no {name} get the median delay.")
    return Reports((days + delays).astype(np.int64), name)
