"""The look that all figures share. They are drawn without pyplot, and so without a display."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

from epihedge.report.palette import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    SKY,
    VERMILION,
    YELLOW,
)

__all__ = [
    "BLUE", "GREEN", "GREY", "ORANGE", "PALETTE", "PURPLE", "SKY", "VERMILION", "YELLOW",
    "data_uri", "house_style", "png_bytes",
]  # fmt: skip


@contextmanager
def house_style() -> Iterator[None]:
    """Make and save figures within this, whatever the user's own Matplotlib settings."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
                "font.size": 11,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.prop_cycle": matplotlib.cycler(color=PALETTE),  # type: ignore[attr-defined, unused-ignore]
                "legend.frameon": False,
                "svg.fonttype": "none",
                "svg.hashsalt": "epihedge",
            }
        )
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser has its own fonts.
        yield


def png_bytes(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return image.getvalue()


def data_uri(figure: Figure) -> str:
    """Return the figure as SVG, for the source of an image in an offline page."""
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
