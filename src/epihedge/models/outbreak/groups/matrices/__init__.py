"""Contact matrices as people have them. Nothing here knows a scenario.

`cells` finds the table in a file, `layouts` the matrix in it, and `populations` the people.
`merging` aggregates the matrix from its `bands` to groups, and `reciprocity` checks the result.
"""
