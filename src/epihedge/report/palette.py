"""Colours that hold up under colour blindness and in grey."""

import numpy as np

# The palette of Okabe and Ito.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#666666",
)  # fmt: skip

_NO_ACTION = "#ececec"
# Each ramp darkens steadily, so that levels differ in lightness and not only in hue.
_LEAD_RAMP = ("#f9c97c", "#e8665a", "#8a2c80", "#24134f")
_OTHER_RAMP = ("#8cbfe0", "#0a3a78")
_PALE_RAMP = ("#fbd9a0", "#ea7a68")  # Black text can be read on all of it.


def _shades(colours: tuple[str, ...], count: int) -> list[str]:
    ramp = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    places = np.linspace(0.0, 1.0, count) if count > 1 else np.array([0.6])
    channels = [np.interp(places, np.linspace(0.0, 1.0, len(ramp)), part) for part in ramp.T]
    shades = np.rint(channels).astype(np.uint8).T
    return [_NO_ACTION, *(f"#{shade.tobytes().hex()}" for shade in shades)]


def level_colours(levels: int, *, is_lead: bool) -> list[str]:
    """Return a colour for each of a control's `levels`, counting level 0."""
    return _shades(_LEAD_RAMP if is_lead else _OTHER_RAMP, levels - 1)


def step_colours(steps: int, *, are_tiers: bool) -> list[str]:
    """Return the colour of a lever that is off, and then that of each of its steps."""
    return _shades(_LEAD_RAMP if are_tiers else _PALE_RAMP, steps)
