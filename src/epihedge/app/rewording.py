"""By code, the page's own templates where a diagnostic's speak of a command or of a TOML file.

They are filled from the diagnostic's fields. A blank one leaves its part out.
"""

_FROM_THE_LIST = "Choose from the list."

STATEMENTS = {
    "date-reading": "{date}",
    "no-start-date": "The scenario has no {start.date}, so {counted}, and the plan's end will "
    "slide later each week.",
    "options-of-scenario": "It is read with {options}.",
    "options-of-signal": "The ways to read it are under {key}.",
    "range-reversed": "runs from {low:g} down to {high:g}.",
    "repeated-measure": "{key} is the name of another measure too.",
    "signal-kind": "{words}",
    "start-costs-fall": "{higher} is {cost:,.12g}, below the {lower_cost:,.12g} of {lower}, so "
    "raising the measure would earn money.",
    "unknown-level": "{key} names a measure that was removed.",
    "unknown-measure": "{key} names a measure that was removed.",
    "unknown-package": "{key} names a step that was removed.",
    "unknown-step": "{key} names a step that was removed.",
    "vaccination-too-high": "{key} has vaccination at level {level}, but the top level is {top}.",
}
REMEDIES = {
    "ages-unknown": "Give each group its ages, such as 0-17 or 65+.",
    "below-one-person": "Count whole people, or write a share as {percent}%.",
    "blank-part-ambiguous": _FROM_THE_LIST,
    "calendar-without-start": "Fill it in.",
    "changed-since-fit": "Take the change back, or have the scenario fitted again.",
    "fitted-measure-gone": "Undo its removal, or have the scenario fitted again.",
    "give-the-order": "",
    "groups-miss-population": "Make the two agree.",
    "groups-weakly-joined": "If the regions can have their own measures, plan each alone.",
    "limit-not-met": "More levels in the grid may help, under {[schedule]}.",
    "missing-key": "Fill it in.",
    "no-case-file": "Drop in a case file.",
    "no-start-date": "Make it {first_decision}.",
    "nobody-becomes-immune": "Check {key}, {reports.share} and {disease.immunity_days}.",
    "not-a-number": "Write it with no unit.",
    "not-whole": "A point is for decimals, and a comma for thousands.",
    "part-looks-like-total": _FROM_THE_LIST,
    "part-may-be-total": "If they are the total, choose them alone from the list under Cases.",
    "preset-population": "Give that of the reports as {--population}, or rename the scenario if "
    "it is right.",
    "preset-prices": "Scale their costs, and the beds, with the button beside {--population}.",
    "range-below-one-person": "Count whole people, or write shares as {low_percent:g}% to "
    "{high_percent:g}%.",
    "rows-unlabelled": "Give a file with a row and a column for each group, or with labels.",
    "several-levels": _FROM_THE_LIST,
    "several-pathogens": _FROM_THE_LIST,
    "several-series": "Choose one from the list, or type its name under {--region}.",
    "signal-needs-outcomes": "Give each, above 0.",
    "signal-without-region": "If that is right, give {key} the region *.",
    "start-costs-fall": "Give each the whole cost of starting it from none, or move the milder "
    "measure up.",
    "turn-contacts": "If these do not, change {contacts.transpose}.",
    "undeclared-signal": "To follow it too, add it under {[[signals]]}.",
    "unknown-level": "Choose another, or undo the removal.",
    "unknown-measure": "Choose another, or undo the removal.",
    "unknown-package": "Choose another, or undo the removal.",
    "unknown-step": "Choose another, or undo the removal.",
    "vaccine-without-start-date": "Give one.",
    "weekly-in-daily": "If each is that one day's, use {--gaps:missing}.",
}
