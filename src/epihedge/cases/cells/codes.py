"""The codes of those diagnostics of the reader that other modules act on."""

GAPS_READ_AS_MISSING = "gaps-read-as-missing"
LOOK_CUMULATIVE = "look-cumulative"
MOVES_LIKE_ROLLING_SUMS = "moves-like-rolling-sums"
SEVERAL_REPORTS = "several-reports"
REVISIONS_LOOK_OTHERWISE = "revisions-look-otherwise"
COLUMNS_COUNTED = "columns-counted"
UNLIKE_CASES = "unlike-cases"
