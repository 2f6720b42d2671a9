"""Public holidays, by country."""

import datetime as dt
from collections.abc import Iterable

from epihedge.base.errors import suggestion
from epihedge.base.text import shown


def public_holidays(country: str, years: Iterable[int] = ()) -> list[dt.date]:
    """Return those that fall on a working day. `country` is a name, or a code such as GB-ENG."""
    import holidays  # Only those who name a country wait for it.
    from holidays.registry import COUNTRIES

    codes = {name.lower(): names[1] for names in COUNTRIES.values() for name in names}
    whole, _, part = country.partition("-")
    if (name := country.replace(" ", "").replace("-", "").lower()) in codes:
        whole, part = name, ""
    try:
        days = holidays.country_holidays(codes[whole.lower()], part.upper() or None, years=years)
    except (KeyError, NotImplementedError):
        near = suggestion(country, [names[0] for names in COUNTRIES.values()])
        raise ValueError(
            f"is {shown(country)}, whose holidays are not known. Give a country's name or ISO "
            f'code, such as "DE", or a part\'s, such as "GB-ENG".{near}'
        ) from None
    return [day for day in days if day.weekday() not in days.weekend]
