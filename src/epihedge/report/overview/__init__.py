"""One page for many places. It is drawn from plain rows, which may come from other machines."""
