"""Making and saving the figures that commands plot."""

import io
from typing import TYPE_CHECKING, cast

from warmlp.core.errors import InputError, import_extra
from warmlp.storage.atomic import write_bytes
from warmlp.storage.text import FilePath, file_kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = (".png", ".svg", ".pdf")


def check_plot_path(path: FilePath) -> None:
    """Refuse, before any work is done, a plot that could not be drawn."""
    import_extra("matplotlib", "plot")
    if file_kind(path) not in _KINDS:
        raise InputError(f"a plot's name must end in one of {', '.join(_KINDS)}", path=path)


def new_figure(width: float = 8.0, height: float = 4.5) -> "Figure":
    """A figure, sized in inches, that needs no screen and leaves pyplot's state alone."""
    module = import_extra("matplotlib.figure", "plot")
    return cast("Figure", module.Figure(figsize=(width, height), layout="constrained"))


def save_figure(figure: "Figure", path: FilePath) -> None:
    """Write `figure` atomically, in the format that the extension names."""
    check_plot_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=file_kind(path)[1:], dpi=130)
    write_bytes(path, content.getvalue())
