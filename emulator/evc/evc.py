"""Goes once its last importer uses `outputs`."""

from .outputs import RADIO

__all__ = ["RADIO"]
