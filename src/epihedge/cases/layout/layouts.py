"""Tell which layout a table has."""

from dataclasses import replace

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.cases.cells.request import Request
from epihedge.cases.layout.clocks import find_clocks
from epihedge.cases.layout.line_list import read_line_list
from epihedge.cases.layout.long import read_long
from epihedge.cases.layout.numbering import stated_numbering
from epihedge.cases.layout.people import lists_people
from epihedge.cases.layout.records import Records
from epihedge.cases.layout.table import Table
from epihedge.cases.layout.timeline import named_clock
from epihedge.cases.layout.undated import read_undated
from epihedge.cases.layout.wide import read_wide


def find_records(table: Table, request: Request) -> Records:
    request = replace(request, weeks=request.weeks or stated_numbering(table))
    clocks = find_clocks(table)
    if not table.date_headers:
        named = named_clock(table, clocks, request)
        clocks += [named] if named and named not in clocks else []
    if request.counts == "rows" and (table.date_headers or not clocks):
        raise InputError(
            Diagnostic.error(
                "rows-without-dates",
                "{--counts} is 'rows', but no column gives each row a date.",
                "Name one with {--date-column}, or leave out {--counts}.",
            )
        )
    if table.date_headers:
        return read_wide(table, clocks, request)
    if not clocks:
        return read_undated(table, request)
    if lists_people(table, clocks, request):
        return read_line_list(table, clocks, request)
    return read_long(table, clocks, request)
