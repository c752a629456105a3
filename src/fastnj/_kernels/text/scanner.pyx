"""Cuts lines into fields, and reads runs of numbers straight into a row."""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport uint64_t
from libc.string cimport memchr, strlen
from posix.strings cimport strncasecmp

from fastnj._kernels.text.decimal cimport (
    GROUPING_COMMA, POINT, POWERS_OF_TEN, WHOLE_POWERS, count_digits, eight_digits, parse_decimal,
    value_of)
from fastnj._kernels.text.lines cimport is_blank
from fastnj._kernels.storage.triangle cimport real

import numpy as np

HAS_POINT, HAS_GROUPING_COMMA = POINT, GROUPING_COMMA

# When a row that is still short goes on in the next line, if that starts with a number.
NEVER, IF_INDENTED_FRACTION, IF_INDENTED_OR_FRACTION, ALWAYS = range(4)

cdef enum:
    MOST_PIECES = 8
    LEAST_PIECE = 8192  # bytes

cdef struct Piece:
    const char* text
    const char* stop
    double* out
    double* full  # where `out` must stop
    Decimal extreme
    char delimiter

cdef const char* MISSING = (  # the last two are the en dash and the em dash
    b"|-|--|?|.|na|nan|-nan|n/a|#n/a|n/c|null|none|nd|<na>|\xe2\x80\x93|\xe2\x80\x94|")
cdef const char* INFINITE = "inf|+inf|-inf|infinity|-infinity|"


cdef bint is_among(const char* words, const char* start, const char* end) noexcept nogil:
    cdef const char* bar
    while words[0]:
        bar = <const char*>memchr(words, c"|", strlen(words))
        if bar - words == end - start and strncasecmp(words, start, end - start) == 0:
            return True
        words = bar + 1
    return False


cdef inline bint is_no_break_space(const char* text) noexcept nogil:
    return <unsigned char>text[0] == 0xc2 and <unsigned char>text[1] == 0xa0


cdef inline const char* before_percent_sign(const char* start, const char* end) noexcept nogil:
    if end - start < 2 or (end - 1)[0] != c"%":
        return end
    if end - start > 3 and is_no_break_space(end - 3):
        return end - 3
    return end - 1 - ((end - 2)[0] == c" ")


cdef class Scanner(Lines):
    """Fields end at `delimiter`, or at blanks if that is 0. Past the last, `cursor` is beyond.

    A missing value reads as NaN, and so does dnadist's -1 unless `reads_minus_one`. A percent sign
    is passed over. The scanner notes how numbers are written: the most decimals, the largest run
    of digits, and which marks there were.
    """

    def __cinit__(self, *_):
        self.quote, self.scratch = c'"', np.empty((1, 1))

    def seek(self, Py_ssize_t column):
        """Go to a place in the current line."""
        self.cursor = self.line + max(0, min(column, self.line_end - self.line))

    def tell(self):
        """Return the place in the current line."""
        return self.cursor - self.line

    cpdef bint has_field(self):
        """Say whether the line has another field."""
        cdef const char* before = self.cursor
        cdef const char* start
        cdef const char* end
        found = self.take_field(&start, &end)
        self.cursor = before
        return found

    def start_of_line(self, Py_ssize_t length):
        """Return at most `length` bytes from the start of the current line."""
        return self.line[:min(length, self.line_end - self.line)]

    cpdef bytes field(self):
        """Return the next field of the line, without its quotes, or None at the end."""
        cdef const char* start
        cdef const char* end
        if not self.take_field(&start, &end):
            return None
        text = start[:end - start]
        if start > self.line and (start - 1)[0] == self.quote:
            return text.replace(bytes([self.quote] * 2), bytes([self.quote]))
        return text

    def numbers(self, real[::1] out):
        """Fill `out` until the row ends or a field is no number. Return how many were read."""
        cdef Py_ssize_t count = 0
        cdef double value
        cdef Py_ssize_t most_parts = 1 if self.team is None else min(self.team.size, MOST_PIECES)
        if self.scratch.shape[0] < most_parts or self.scratch.shape[1] < out.shape[0]:
            self.scratch = np.empty((most_parts, 2 * out.shape[0] + 1))
        self.parts = most_parts
        with nogil:
            while count < out.shape[0]:
                count += read_plain(self, &out[count], out.shape[0] - count)
                if count == out.shape[0]:
                    break
                if self.take_number(&value):
                    out[count] = <real>value
                    count += 1
                    continue
                with gil:
                    if not self.continue_row():
                        break
        return count

    cdef bint take_field(self, const char** start, const char** end) noexcept nogil:
        cdef const char* text = self.cursor
        cdef const char* stop = self.line_end
        while text < stop and is_blank(text[0]) and text[0] != self.delimiter:
            text += 1
        if text > stop or (text == stop and not self.delimiter):
            return False
        start[0] = end[0] = text
        if text[0] == self.quote:
            text += 1
            while text < stop and (text[0] != self.quote or text[1] == self.quote):
                text += 1 + (text[0] == self.quote)
            end[0] = text
            text += text < stop
            while self.delimiter and text[0] == c" ":
                text += 1
            if end[0] < stop and (text == stop or ends_field(text[0], self.delimiter)):
                start[0] += 1
                self.cursor = text + 1
                return True
            text = start[0]  # a stray quote is text
        while text < stop and not ends_field(text[0], self.delimiter):
            text += 1
        self.cursor = text + 1
        while text > start[0] and is_blank((text - 1)[0]):
            text -= 1
        if text - start[0] >= 2 and is_no_break_space(text - 2):
            text -= 2
        if text - start[0] >= 2 and is_no_break_space(start[0]):
            start[0] += 2
        end[0] = text
        return True

    cdef bint take_number(self, double* value) noexcept nogil:
        """Read one field in any form. If it is no number, stay before it."""
        cdef const char* before = self.cursor
        cdef const char* start
        cdef const char* end
        cdef Decimal number
        if not self.take_field(&start, &end):
            return False
        cdef bint is_quoted = start > self.line and (start - 1)[0] == self.quote
        cdef char point = c"," if is_quoted or self.delimiter != c"," else c"."
        cdef const char* digits_end = before_percent_sign(start, end)
        if parse_decimal(start, point, &number) == digits_end:
            self.record(&number, digits_end < end)
            value[0] = NAN if number.value == -1 and not self.reads_minus_one else number.value
        elif is_among(MISSING, start, end):
            value[0] = NAN
        elif is_among(INFINITE, start, end):
            value[0] = -INFINITY if start[0] == c"-" else INFINITY
        else:
            self.cursor = before
            return False
        return True

    cdef void record(self, const Decimal* number, bint is_percent) noexcept nogil:
        self.has_percent |= is_percent
        self.has_bare_fraction |= not is_percent and number.mark != 0 and number.digits != 0
        self.most_decimals = max(self.most_decimals, -number.exponent)
        self.most_digits = max(self.most_digits, number.digits)
        self.marks |= number.mark

    cdef bint continue_row(self) except -1:
        """At the end of a line, go on to the next if it holds more of the same row."""
        cdef double value
        cdef Py_ssize_t number = self.number
        if not self.wrapping or self.has_field() or not self.advance():
            return False
        goes_on = self.wrapping == ALWAYS
        if not goes_on and self.take_number(&value):
            is_indented = is_blank(self.line[0])
            is_fraction = not self.start_of_line(self.tell()).strip().isdigit()
            goes_on = is_indented + is_fraction > (self.wrapping == IF_INDENTED_FRACTION)
        self.cursor = self.line
        if not goes_on:
            self.retreat(number)
        return goes_on


cdef inline bint ends_field(char byte, char delimiter) noexcept nogil:
    return byte == delimiter if delimiter else is_blank(byte)


cdef void read_fractions(Piece* piece, char separator) noexcept nogil:
    """The hot loop: go on through numbers such as 0.123456, of one digit and up to 8 decimals."""
    cdef const char* text = piece.text
    cdef const char* stop = piece.stop
    cdef double* out = piece.out
    cdef double* full = piece.full
    cdef uint64_t word, units, places, digits, most_digits = piece.extreme.digits
    cdef uint64_t most_places = -piece.extreme.exponent
    cdef char padding = separator if separator == c" " else c"\r"  # which no line has
    while out < full and text < stop:
        word = eight_digits(text + 2)
        places = count_digits(word)
        units = <unsigned char>(text[0] - c"0")
        if units > 9 or text[1] != c"." or places == 0 or text[2 + places] != separator:
            if text[0] != padding:
                break
            text += 1
            continue
        digits = units * WHOLE_POWERS[places] + value_of(word << 8 * (8 - places))
        out[0] = <long long>digits / POWERS_OF_TEN[places]
        most_digits, most_places = max(most_digits, digits), max(most_places, places)
        out, text = out + 1, text + places + 3
    piece.text, piece.out = text, out
    piece.extreme.digits, piece.extreme.exponent = most_digits, -most_places


cdef void read_piece(void* pieces, Py_ssize_t index, int _worker) noexcept nogil:
    """Read bare numbers, none negative, each with a separator right behind it."""
    cdef Piece piece = (<Piece*>pieces)[index]  # the pieces share cache lines
    cdef char point = c"." if piece.delimiter == c"," else c","
    cdef const char* end
    cdef Decimal number
    while piece.out < piece.full and piece.text < piece.stop:
        if is_blank(piece.text[0]) and piece.text[0] != piece.delimiter:
            piece.text += 1
            continue
        end = parse_decimal(piece.text, point, &number) if piece.text[0] != c"-" else NULL
        if end == NULL or not (ends_field(end[0], piece.delimiter) or end == piece.stop):
            break
        piece.extreme.exponent = min(piece.extreme.exponent, number.exponent)
        piece.extreme.digits = max(piece.extreme.digits, number.digits)
        piece.extreme.mark |= number.mark
        piece.out[0] = number.value
        piece.out, piece.text = piece.out + 1, end + 1
        if number.mark == POINT and number.exponent >= -8:
            read_fractions(&piece, end[0])
    (<Piece*>pieces)[index] = piece


cdef Py_ssize_t read_plain(Scanner scanner, real* out, Py_ssize_t wanted) except -1 nogil:
    """Read a run of plain numbers. A long one is cut in pieces, for the threads to share."""
    cdef Piece pieces[MOST_PIECES]
    cdef Piece* piece
    cdef const char* text = scanner.cursor
    cdef const char* stop
    cdef double* values
    cdef Py_ssize_t index, k, found, count = 0, length = scanner.line_end - text
    cdef Py_ssize_t parts = max(1, min(scanner.parts, length // LEAST_PIECE))
    for index in range(parts):
        stop = max(text, scanner.cursor + length * (index + 1) // parts)
        while stop < scanner.line_end and not ends_field((stop - 1)[0], scanner.delimiter):
            stop += 1
        values = &scanner.scratch[index, 0]
        pieces[index] = Piece(
            text, stop, values, values + wanted, Decimal(0, 0, 0, 0), scanner.delimiter)
        text = stop
    if parts == 1:
        read_piece(pieces, 0, 0)
    else:
        scanner.team.run(read_piece, pieces, parts, 0)
    for index in range(parts):
        piece, values = &pieces[index], &scanner.scratch[index, 0]
        found = piece.out - values
        if count + found > wanted:
            break
        for k in range(found):
            out[count + k] = <real>values[k]
        count += found
        scanner.cursor = piece.text
        scanner.record(&piece.extreme, False)
        if piece.text != piece.stop:
            break
    if count < wanted:  # rows with odd fields in them are not worth sharing
        scanner.parts = 1
    return count
