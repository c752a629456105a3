"""Decimal text to the nearest double."""

from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport ldexp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastnj._kernels.runtime.simd cimport leading_zeros, trailing_zeros

cdef extern from * nogil:
    """
    #include <stdint.h>
    static const double POWERS_OF_TEN[23] = {
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
        1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    static const uint64_t WHOLE_POWERS[9] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8};
    """
    const double POWERS_OF_TEN[23]  # all that a double holds exactly
    const uint64_t WHOLE_POWERS[9]
    ctypedef unsigned long long uint128_t "unsigned __int128"

cdef enum:
    MOST_PLACES = 27  # 5^27 fits in 63 bits

cdef enum:
    POINT = 1
    COMMA = 2
    GROUPING_COMMA = 4  # as in 1,234, which could as well be a thousand

cdef struct Decimal:
    double value
    uint64_t digits  # the value is digits * 10^exponent
    Py_ssize_t exponent
    int mark  # which decimal mark it has, or 0


cdef inline const char* take_digits(const char* text, uint64_t* digits) noexcept nogil:
    cdef uint64_t value = digits[0]
    while <unsigned char>(text[0] - c"0") < 10:
        value = value * 10 + (text[0] - c"0")
        text += 1
    digits[0] = value
    return text


cdef inline uint64_t eight_digits(const char* text) noexcept nogil:
    """Return eight bytes, in which each digit has become its value."""
    cdef uint64_t word
    memcpy(&word, text, 8)
    return word ^ 0x3030303030303030ull


cdef inline uint64_t count_digits(uint64_t word) noexcept nogil:
    cdef uint64_t others = (word | word + 0x7676767676767676ull) & 0x8080808080808080ull
    return <uint64_t>trailing_zeros(others) >> 3 if others else 8


cdef inline uint64_t value_of(uint64_t word) noexcept nogil:
    word = (word * (1 + (10ull << 8)) >> 8) & 0x00ff00ff00ff00ffull  # pairs, then fours, then all
    word = (word * (1 + (100ull << 16)) >> 16) & 0x0000ffff0000ffffull
    return word * (1 + (10000ull << 32)) >> 32


cdef inline const char* take_many_digits(const char* text, uint64_t* digits) noexcept nogil:
    """Take eight bytes at a time, so that the length of a number is no branch to mispredict."""
    cdef uint64_t word
    cdef int count
    while True:
        word = eight_digits(text)
        count = count_digits(word)
        word = word << 4 * (8 - count) << 4 * (8 - count)
        digits[0] = digits[0] * WHOLE_POWERS[count] + value_of(word)
        text += count
        if <unsigned char>(text[0] - c"0") >= 10:
            break
    return text


cdef inline uint64_t power_of_five(int places) noexcept nogil:
    if places <= 19:
        return <uint64_t>POWERS_OF_TEN[places] >> places
    return power_of_five(19) * power_of_five(places - 19)


cdef inline double shift_point(uint64_t digits, int places) noexcept nogil:
    """Return digits / 10^places, rounded once."""
    if digits >> 53 == 0 and places <= 22:
        return <long long>digits / POWERS_OF_TEN[places]
    return divide_exactly(digits, places) if digits else 0


cdef inline double divide_exactly(uint64_t digits, int places) noexcept nogil:
    cdef uint64_t divisor = power_of_five(places)
    cdef int shift = leading_zeros(digits), divisor_shift = leading_zeros(divisor)
    cdef uint128_t dividend = <uint128_t>(digits << shift) << 63
    divisor <<= divisor_shift
    cdef uint64_t quotient = <uint64_t>(dividend // divisor)
    quotient |= <uint128_t>quotient * divisor != dividend  # a remainder breaks a tie in rounding
    return ldexp(<double>quotient, divisor_shift - shift - 63 - places)


cdef inline double convert_slowly(const char* start, const char* end) noexcept with gil:
    text = start[:end - start].replace(b",", b".")
    return PyOS_string_to_double(text, NULL, NULL)


cdef inline const char* parse_decimal(const char* text, char point, Decimal* out) noexcept nogil:
    """Return the end of the number that `text` starts with, or NULL. `point` also marks decimals.

    The text must be followed by a byte that is no part of a number, and 8 more that may be read.
    """
    cdef uint64_t digits = 0
    cdef const char* mark = take_digits(text, &digits)
    cdef const char* end
    cdef Decimal unusual  # so that `out` itself can stay in registers
    if mark[0] == c"." and mark > text:  # as nearly all are, such as 0.123456
        end = take_many_digits(mark + 1, &digits)
        if end - text <= 16 and end[0] | 32 != c"e":
            out[0] = Decimal(
                <long long>digits / POWERS_OF_TEN[end - mark - 1], digits, mark + 1 - end, POINT)
            return end
    end = parse_any(text, point, &unusual)
    out[0] = unusual
    return end


cdef inline const char* parse_any(const char* text, char point, Decimal* out) noexcept nogil:
    cdef bint negative = text[0] == c"-"
    cdef const char* start = text + (negative or text[0] == c"+")
    cdef const char* mark
    cdef uint64_t digits = 0, power = 0
    cdef const char* end = take_digits(start, &digits)
    cdef Py_ssize_t count = end - start, exponent = 0
    cdef bint is_short = True
    out.mark = 0
    if end[0] == c"." or end[0] == point:
        mark = end + 1
        end = take_many_digits(mark, &digits)
        exponent = mark - end
        if (mark - 1)[0] == c".":
            out.mark = POINT
        else:
            out.mark = GROUPING_COMMA if exponent == -3 and count < 4 and start[0] > c"0" else COMMA
        count -= exponent
    if count == 0:
        return NULL
    if count > 19:  # may have overflowed, unless the excess is leading zeros
        mark = start
        while mark < end and not c"1" <= mark[0] <= c"9":
            count -= mark[0] == c"0"
            mark += 1
        is_short = count <= 19
    if end[0] | 32 == c"e":
        mark = end + 1 + (end[1] == c"-" or end[1] == c"+")
        end = take_digits(mark, &power)
        if end == mark:
            return NULL
        is_short &= end - mark < 5
        if is_short:
            exponent += -<Py_ssize_t>power if (mark - 1)[0] == c"-" else <Py_ssize_t>power
    if is_short and -MOST_PLACES <= exponent <= 0:
        out.value = shift_point(digits, -exponent)
    elif is_short and digits >> 53 == 0 and 0 < exponent <= 22:
        out.value = <long long>digits * POWERS_OF_TEN[exponent]
    else:
        out.value = convert_slowly(start, end)
    if negative:
        out.value = -out.value
    out.digits = digits if is_short else <uint64_t>-1
    out.exponent = exponent
    return end
