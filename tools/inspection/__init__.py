"""Reading captures: from files of any kind to frames and messages of every layer."""

from .account import Account
from .files.captures import Captures
from .inspector import inspect_capture, inspect_captures
from .item import Item

__all__ = ["Account", "Captures", "Item", "inspect_capture", "inspect_captures"]
