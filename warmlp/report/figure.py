"""Making and saving the figures that commands plot."""

import io
from typing import TYPE_CHECKING

from warmlp.core.errors import InputError
from warmlp.storage.atomic import write_bytes
from warmlp.storage.text import FilePath, file_kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = (".png", ".svg", ".pdf")


def check_plot_path(path: FilePath) -> None:
    """Refuse, before any work is done, a plot that could not be drawn."""
    if file_kind(path) not in _KINDS:
        raise InputError(f"a plot's name must end in one of {', '.join(_KINDS)}", path=path)


def new_figure(width: float = 8.0, height: float = 4.5) -> "Figure":
    """A figure, sized in inches, that needs no screen and leaves pyplot's state alone."""
    from matplotlib.figure import Figure  # Slow to load, and most commands draw nothing.

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", path: FilePath) -> None:
    """Write `figure` atomically, in the format that the extension names."""
    check_plot_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=file_kind(path)[1:], dpi=130)
    write_bytes(path, content.getvalue())


def as_svg(figure: "Figure") -> str:
    """`figure` as an element of an HTML page, with its text as text."""
    from matplotlib import rc_context

    content, unsigned = io.StringIO(), dict.fromkeys(["Creator", "Date", "Format", "Type"])
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "warmlp"}):
        figure.savefig(content, format="svg", metadata=unsigned)
    return content.getvalue()[content.getvalue().index("<svg") :]
