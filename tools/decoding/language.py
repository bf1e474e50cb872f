"""The former place of `Options`."""

from ...codecs.stack.language import Options

__all__ = ["Options"]
