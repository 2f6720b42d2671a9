"""The one parser of numbers that people and spreadsheets write.

It says what a text can mean. Which notations are allowed, and what to do about a text with two
meanings, such as 1.500, is for the caller to decide.
"""

import re
from decimal import Decimal

_BETWEEN_ENDS = re.compile(r" ?(?:to|\.\.(?!\.)|\u2013|(?<=[\d.%]) ?-) ?")
_OTHER_FORMS = str.maketrans("\u2212\u2019", "-'")


def _in_ascii(text: str) -> str:
    """Replace other scripts' digits, and typographers' spaces, minus signs and apostrophes."""
    if text.isascii():
        return text
    text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    return re.sub(r"\s", " ", text).translate(_OTHER_FORMS)


class Notation:
    """A way to write numbers: its decimal mark, and the marks that may separate thousands.

    With `indian`, the digits before the last three may also come in pairs, as in 1,23,456.
    """

    def __init__(self, decimal: str, thousands: str = "", *, indian: bool = False) -> None:
        # Marks stand only between whole groups, so that 2,5 and 0,500 are not misread.
        wholes = [r"\d+"]
        if thousands:
            wholes.append(rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+")
        if indian:
            wholes.append(rf"[1-9]\d?(?:[{thousands[0]}]\d\d)+[{thousands[0]}]\d{{3}}")
        digits = rf"(?:{'|'.join(wholes)})(?:[{decimal}]\d*)?|[{decimal}]\d+"
        self._pattern = re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d{{1,3}})?")
        self._to_python = str.maketrans(decimal, ".", thousands)

    def exact(self, text: str) -> Decimal | None:
        """Return the value of `text` without rounding, or None if it is not in this notation."""
        text = _in_ascii(text)
        return Decimal(text.translate(self._to_python)) if self._pattern.fullmatch(text) else None

    def read(self, text: str) -> float | None:
        return None if (value := self.exact(text)) is None else float(value)


GROUPED = {"point": Notation(".", ", '", indian=True), "comma": Notation(",", ". '", indian=True)}
UNGROUPED = {"point": Notation("."), "comma": Notation(",")}


def number_readings(text: str, *, grouped: bool = True) -> dict[str, float]:
    """Return the value of `text` under each decimal mark, "point" or "comma", that allows it."""
    if text.isascii() and text.isdigit():
        return dict.fromkeys(GROUPED, float(text))
    notations = GROUPED if grouped else UNGROUPED
    found = {mark: x for mark, each in notations.items() if (x := each.read(text)) is not None}
    # Spreadsheets group nothing before an exponent, so 1.214E+03 has one reading.
    if grouped and len(found) > 1 and "e" in text.lower():
        return number_readings(text, grouped=False) or found
    return found


def has_doubtful_mark(text: str) -> bool:
    """Whether the only mark in `text` may be for decimals or for thousands, as in 1.500."""
    return re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", _in_ascii(text)) is not None


def range_ends(text: str) -> list[str]:
    """Split "1 to 2", "1..2" or "1-2" into its ends, still as text. One value is its only end."""
    return _BETWEEN_ENDS.split(" ".join(text.split()))


def percentage(text: str) -> Decimal | None:
    """Return 12.5 for "12.5%" or "12.5 %". It has a point for decimals, and no sign or exponent."""
    match = re.fullmatch(r"([\d.]{1,41}) ?%", text)
    return UNGROUPED["point"].exact(match[1]) if match else None
