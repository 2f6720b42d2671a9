"""From a series of cases to a scenario whose uncertainty comes from the data.

`window` picks the reports and `assumptions` draws what they cannot tell; `immunity`, `seasons` and
`weekdays` read the reports before. `likelihood` runs the filter, `posterior` adds priors,
`structure` tests for weekdays and for a change, and `sampler` draws. `outlook` turns the draws into
today's state and a forecast, `diagnostics` words the warnings, `calendar` keeps the base's dates,
and `writing` makes the scenario.
"""
