"""Which labels of a case file count as bands of age."""

from epihedge.base.ages import Band, read_band

# Any column's labels are tried, and these signs are common in labels that are not ages.
_OTHER_SIGNS = {",", ";", ">", "<=", "\u2264", "over", "under"}


def band_in(label: str) -> Band | None:
    band = read_band(label)
    return band if band and band.sign not in _OTHER_SIGNS and "<" not in band.before else None


def age_band(label: str) -> tuple[float, float] | None:
    """Return the ages from and to, as they are written, in 5-14, 65+ or <5."""
    return (band.low, band.high) if (band := band_in(label)) else None
