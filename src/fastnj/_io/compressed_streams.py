"""Unpacks an xz or bzip2 file that may hold several streams, one after another.

The standard library's files end without a word at padding, or where a later stream starts badly.
"""

from collections.abc import Callable
from typing import Any

READ_SIZE = 1 << 16


class CompressedStreams:
    """A file to read from. It raises EOFError if cut short, and the decoder's error if damaged."""

    def __init__(self, file: Any, new_decoder: Callable[[], Any]) -> None:
        self.file, self.new_decoder, self.decoder = file, new_decoder, new_decoder()

    def read(self, count: int) -> bytes:
        """Return up to `count` bytes, and none only at the end of the last stream."""
        while self.decoder is not None:
            packed = b""
            if self.decoder.eof:
                if not (packed := self._after_padding()):
                    self.decoder = None
                    break
                self.decoder = self.new_decoder()
            elif self.decoder.needs_input and not (packed := self.file.read(READ_SIZE)):
                raise EOFError
            if text := bytes(self.decoder.decompress(packed, count)):
                return text
        return b""

    def _after_padding(self) -> bytes:
        rest = self.decoder.unused_data.lstrip(b"\0")
        while not rest and (more := self.file.read(READ_SIZE)):
            rest = more.lstrip(b"\0")
        return bytes(rest)
