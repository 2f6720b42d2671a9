"""What places, and one place's earlier seasons, tell of the weeks ahead.

A place's log weekly count is a trend that all places have in common, plus its own share of that.
`trend` finds the first, `process` carries either forward, and `outlook` puts them together.
`pool` holds what one place is told of the rest. docs/tracking-model.md has the equations.
"""
