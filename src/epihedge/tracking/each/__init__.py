"""Many places from one file: give each its own scenario and series, and pool them."""

from epihedge.tracking.each.country import Country, Place, read_country, track_each
from epihedge.tracking.each.table import Places

__all__ = ["Country", "Place", "Places", "read_country", "track_each"]
