"""A user's schedule beside the plan."""
