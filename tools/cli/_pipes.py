"""Output whose reader may go away, which must cost no command its folder or its verdict."""

import io
import os
import stat
import sys
from typing import Any, TextIO


class _Pipe(io.FileIO):
    stops = False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except (BrokenPipeError, ConnectionResetError):
            os.dup2(nowhere := os.open(os.devnull, os.O_WRONLY), self.fileno())
            os.close(nowhere)
            if self.stops:
                # Not an OSError, which click and rich would turn into status 1.
                raise SystemExit(0) from None
            return len(data)


def outlive_readers(*, stops: bool) -> None:
    """What nobody reads is dropped. With `stops`, the command ends with its standard output, and succeeds."""
    if sys.stdout is sys.__stdout__:
        sys.stdout = _guarded(sys.stdout, stops)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _guarded(sys.stderr, stops=False)


def _guarded(stream: TextIO | None, stops: bool) -> TextIO | None:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stat.S_IFMT(os.fstat(stream.fileno()).st_mode) not in (stat.S_IFIFO, stat.S_IFSOCK):
        return stream
    stream.flush()
    pipe = _Pipe(stream.fileno(), "w", closefd=False)
    pipe.stops = stops
    by_line = stream.line_buffering or stream.write_through
    return io.TextIOWrapper(io.BufferedWriter(pipe), stream.encoding, stream.errors, line_buffering=by_line)
