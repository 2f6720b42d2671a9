"""Infer the course of an epidemic from a whole series of reports.

`cleaning` sets aside what is no count of its days, and `reports` learns the weekly pattern and the
overdispersion. `ensemble` draws what reports cannot tell, `inputs` lays all that out by day, and
`initial_state` finds the first state. `regimes` learns how far the world departs from the scenario,
`model_averaging` whether it departs at all, and `forward` then filters every member. `inference`
calls those in turn, and `tracker` makes the result with `tables`, `belief` and `diagnostics`.
`replay` scores past forecasts.
"""
