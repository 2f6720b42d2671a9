"""What the briefing's template, and its sections, are filled with."""

from typing import Any

from epihedge.base.text import odds, roughly
from epihedge.report.brief import figures, sensitivity, words
from epihedge.report.brief.assumed import assumed
from epihedge.report.brief.changes import since_last
from epihedge.report.track import figures as tracking_figures
from epihedge.report.track import season
from epihedge.report.track.signals import signal_chart
from epihedge.report.track.words import region, when_over
from epihedge.report.words import percent, shortened
from epihedge.studies.briefing import Briefing
from epihedge.studies.synthetic_data import SYNTHETIC_FILE

_WARNING_CHARACTERS = 900
# With more characters of warnings and names than this, two sides need smaller print.
_ROOMY_CHARACTERS = 350


def _warnings_that_fit(briefing: Briefing) -> tuple[list[str], int]:
    """Return the first of those that are not at the top of the page, and how many are left."""
    rest, room = [x for x in briefing.warnings if x not in briefing.objections], 0
    shown = [x for x in rest if (room := room + len(x) + 60) <= _WARNING_CHARACTERS]
    return shown, len(rest) - len(shown)


def briefing_content(briefing: Briefing) -> dict[str, Any]:
    tracked, shown = briefing.tracked, figures.shown_options(briefing)
    days, (warnings, more_warnings) = (
        tracking_figures.recent_days(tracked),
        _warnings_that_fit(briefing),
    )
    varying = (*briefing.objections, *warnings, *(3 * option.name for option in shown))
    varying += (words.unseen_change(briefing),)
    groups = len(briefing.policy.model.groups)
    return {
        "briefing": briefing,
        "is_invented": getattr(tracked.scenario.reports, "file", None) == SYNTHETIC_FILE,
        "tracked": tracked,
        "terms": briefing.terms,
        "words": words,
        "region": region(tracked),
        "season": []
        if tracked.is_small
        else list(season.sentences(tracked, briefing.chance_beds_run_out)),
        "odds": odds,
        "when_over": when_over,
        "roughly": roughly,
        "percent": percent,
        "shortened": shortened,
        "since_last": list(since_last(briefing)),
        "shown": shown,
        "colours": figures.colours(briefing),
        "reports_chart": tracking_figures.reports_chart(tracked, days, weeks_ahead=1),
        "r_chart": tracking_figures.r_chart(tracked, days),
        "outlook_chart": figures.outlook_chart(briefing, shown),
        "deaths_chart": signal_chart(tracked, "deaths", figures.PAST_DAYS, figures.PLOT_HEIGHT)
        if "deaths" in tracked.kinds
        else None,
        "sensitivity": sensitivity.section(briefing),
        "assumed": assumed(briefing),
        "warnings": warnings,
        "more_warnings": more_warnings,
        "is_crowded": groups > 0
        or briefing.terms.has_packages
        or "deaths" in tracked.kinds
        or sum(map(len, varying)) > _ROOMY_CHARACTERS,
    }
