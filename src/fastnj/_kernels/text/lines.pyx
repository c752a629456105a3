"""Cuts a stream of bytes into lines, whatever their ends, holding only a few at a time."""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.exc cimport PyErr_CheckSignals
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.string cimport memchr, memmove

LONGEST_LINE = 64 << 20
# Before Cython 3.3, a literal that is assigned to several pointers at once gives wild ones.
cdef const char* EMPTY_LINE = b"\n"

cdef enum:
    MARGIN = 16  # for a last newline, and for numbers to be read a word at a time


class LineTooLongError(Exception):
    pass


class TextTooLongError(Exception):
    """There are too many "bytes" or "lines"."""


cdef class Lines:
    """A cursor over the lines of `stream` that are not blank. `number` counts all lines."""

    def __cinit__(self, stream, Py_ssize_t read_size=1 << 18):
        self.stream, self.read_size, self.buffer = stream, read_size, bytearray()
        self.line = self.line_end = self.cursor = EMPTY_LINE

    cpdef bint advance(self) except -1:
        """Go to the next line that is not blank. Return False if there is none."""
        cdef Py_ssize_t length
        cdef const char* first
        while True:
            length = self.find_newline(0)
            if length < 0:
                self.line = self.line_end = self.cursor = EMPTY_LINE
                return False
            first = self.cursor = self.line = PyByteArray_AS_STRING(self.buffer) + self.next_start
            self.line_end = self.line + length
            self.next_start += length + 1
            self.number = self.passed = self.passed + 1
            while is_blank(first[0]):
                first += 1
            if first != self.line_end:
                return True

    def text(self):
        """Return the current line."""
        return self.line[:self.line_end - self.line]

    cdef void retreat(self, Py_ssize_t number) noexcept:
        """Put the current line back, and stand at the end of line `number`."""
        self.next_start = self.line - PyByteArray_AS_STRING(self.buffer)
        self.passed, self.number = self.passed - 1, number
        self.line = self.line_end = self.cursor = EMPTY_LINE

    def peek(self, Py_ssize_t count, Py_ssize_t least_bytes=0):
        """Return `count` of the coming lines, or more for `least_bytes`. Gives up the current."""
        cdef Py_ssize_t length, skip = 0
        lines = []
        while (len(lines) < count or skip < least_bytes) and skip < LONGEST_LINE:
            length = self.find_newline(skip)
            if length < 0:
                break
            line = (PyByteArray_AS_STRING(self.buffer) + self.next_start + skip)[:length]
            skip += length + 1
            if line.strip(b" \t"):
                lines.append(line)
        return lines

    def rest(self, Py_ssize_t most_bytes=PY_SSIZE_T_MAX, Py_ssize_t most_lines=PY_SSIZE_T_MAX):
        """Return all the text after the current line."""
        cdef Py_ssize_t length = 0, skip = 0
        while length >= 0:
            length = self.find_newline(skip)
            skip, most_lines = skip + length + 1, most_lines - (length >= 0)
            if skip > most_bytes or most_lines < 0:
                raise TextTooLongError("lines" if most_lines < 0 else "bytes")
        self.line = self.line_end = self.cursor = EMPTY_LINE
        start, self.next_start = self.next_start, self.filled
        return bytes(memoryview(self.buffer)[start:self.filled])

    def gather(self, bytearray out, char marker, Py_ssize_t most=PY_SSIZE_T_MAX):
        """Add the coming lines to `out`, less their blanks, and stop on one that `marker` starts.

        Return False if the text ends first. No more than `most` bytes may be added.
        """
        cdef Py_ssize_t length, width, start = len(out)
        cdef char* target
        cdef const char* text
        while self.advance():
            text = self.line
            while is_blank(text[0]):
                text += 1
            if text[0] == marker:
                return True
            length, width = len(out), self.line_end - text
            PyByteArray_Resize(out, length + width)
            target = PyByteArray_AS_STRING(out)
            if memchr(text, c" ", width) or memchr(text, c"\t", width):
                while text < self.line_end:
                    target[length] = text[0]
                    length += not is_blank(text[0])
                    text += 1
                PyByteArray_Resize(out, length)
            else:
                memmove(target + length, text, width)
            if len(out) - start > most:
                raise TextTooLongError("bytes")
        return False

    cdef Py_ssize_t find_newline(self, Py_ssize_t skip) except -2:
        """Return the length of the line `skip` bytes after the current one, or -1 at the end."""
        cdef Py_ssize_t searched = 0, held
        cdef char* start
        cdef char* newline
        while True:
            start = PyByteArray_AS_STRING(self.buffer) + self.next_start + skip
            held = self.filled - self.next_start - skip
            newline = <char*>memchr(start + searched, c"\n", held - searched)
            if newline:
                return newline - start
            if held > LONGEST_LINE:
                raise LineTooLongError
            if self.exhausted:
                return -1
            searched = held
            self.refill()

    cdef int refill(self) except -1:
        PyErr_CheckSignals()
        self.line = self.line_end = self.cursor = EMPTY_LINE
        cdef char* text = PyByteArray_AS_STRING(self.buffer)
        cdef Py_ssize_t length = 0
        if self.next_start:
            self.filled -= self.next_start
            memmove(text, text + self.next_start, self.filled)
            self.next_start = 0
        if len(self.buffer) < self.filled + self.read_size + MARGIN:
            try:
                PyByteArray_Resize(self.buffer, self.filled + self.read_size + MARGIN)
            except BufferError:  # a profiler, as in Dask, holds a frame with a view of it
                self.buffer = self.buffer[:self.filled] + bytes(self.read_size + MARGIN)
            text = PyByteArray_AS_STRING(self.buffer)
        with memoryview(self.buffer)[self.filled:self.filled + self.read_size] as space:
            length = self.stream.readinto(space)
        if length:
            self.filled += self.unify_line_ends(text + self.filled, length)
        else:
            self.exhausted = True
            if self.filled and text[self.filled - 1] != c"\n":
                text[self.filled] = c"\n"
                self.filled += 1
                self.lacks_last_newline = True
        return 0

    cdef Py_ssize_t unify_line_ends(self, char* text, Py_ssize_t length) noexcept:
        """Turn CR LF and CR into LF, and return the new length."""
        cdef Py_ssize_t index, kept = 0
        cdef char byte
        if not self.after_return and not memchr(text, c"\r", length):
            return length
        for index in range(length):
            byte = text[index]
            text[kept] = c"\n" if byte == c"\r" else byte
            kept += not (self.after_return and byte == c"\n")
            self.after_return = byte == c"\r"
        return kept
