"""StochOptFormat."""

from warmlp.formats.sof.reader import read_sof
from warmlp.formats.sof.writer import write_sof

__all__ = ["read_sof", "write_sof"]
