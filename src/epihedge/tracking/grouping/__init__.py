"""Follow the composition by group along a series, beside a filter that follows only the totals."""
