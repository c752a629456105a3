"""Cuts lines into fields, and reads runs of numbers straight into a row."""

from libc.math cimport INFINITY, NAN
from posix.strings cimport strncasecmp

from fastnj._kernels.decimal cimport Decimal, parse_decimal
from fastnj._kernels.lines cimport is_blank
from fastnj._kernels.triangle cimport real


cdef const char* parse_word(const char* text, double* value) noexcept nogil:
    """Return the end of an infinity or a NaN at the start of `text`, or NULL."""
    text += text[0] == c"-" or text[0] == c"+"
    if strncasecmp(text, "inf", 3) == 0:
        value[0] = INFINITY
        return text + (8 if strncasecmp(text, "infinity", 8) == 0 else 3)
    value[0] = NAN
    return text + 3 if strncasecmp(text, "nan", 3) == 0 else NULL


cdef class Scanner(Lines):
    """Notes how precisely numbers are written: the most decimals, the largest run of digits."""

    def field(self):
        """Return the next field of the line, or None at its end."""
        while is_blank(self.cursor[0]):
            self.cursor += 1
        cdef const char* start = self.cursor
        while self.cursor < self.line_end and not is_blank(self.cursor[0]):
            self.cursor += 1
        return start[:self.cursor - start] if self.cursor > start else None

    def numbers(self, real[::1] out):
        """Fill `out` until the line ends or a field is no number. Return how many were read."""
        cdef Py_ssize_t count = 0, exponent = -self.most_decimals
        cdef uint64_t digits = self.most_digits
        cdef const char* text = self.cursor
        cdef const char* end
        cdef Decimal number
        with nogil:
            while count < out.shape[0]:
                while is_blank(text[0]):
                    text += 1
                end = parse_decimal(text, c".", &number)
                if end:
                    exponent, digits = min(exponent, number.exponent), max(digits, number.digits)
                else:
                    end = parse_word(text, &number.value)
                if end == NULL or not (is_blank(end[0]) or end[0] == c"\n"):
                    break
                out[count] = <real>number.value
                count += 1
                text = end
        self.cursor, self.most_decimals, self.most_digits = text, -exponent, digits
        return count
