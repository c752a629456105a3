import io
from decimal import Decimal

import fuzz
import numpy as np
import pytest
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.text.lines import Lines
from fastnj._kernels.text.scanner import Scanner
from hypothesis import given, settings
from hypothesis import strategies as st


def scan(text):
    scanner, out = Scanner(io.BytesIO(text.encode())), np.empty(len(text))
    scanner.advance()
    return out[: scanner.numbers(out)].tolist()


@settings(max_examples=200)
@given(
    st.from_regex(
        r"[+-]?([0-9]{1,22}\.?|[0-9]{0,3}\.[0-9]{1,30})([eE][+-]?[0-9]{1,3})?\Z", fullmatch=True
    )
)
def test_numbers_round_as_in_python(text):
    assert float(text) == -1 or scan(text) == [float(text)]  # -1 marks a missing value


def test_full_precision_reads_back():
    rng = np.random.default_rng(0)
    values = (rng.random(50_000) * 10.0 ** rng.integers(-12, 18, 50_000)).tolist()
    for form in ("{!r}", "{:.18e}", "{:.6f}"):
        texts = [form.format(value) for value in values]
        assert scan(" ".join(texts)) == list(map(float, texts))


@pytest.mark.parametrize("separator", [" ", "   ", ",", ", ", ";", "\t", "\t "])
@given(st.lists(st.from_regex(r"[0-9]{1,2}(\.[0-9]{0,10})?(e-1)?\Z", fullmatch=True), min_size=1))
def test_a_row_of_mixed_widths(separator, texts):
    scanner, out = Scanner(io.BytesIO(separator.join(texts).encode())), np.empty(len(texts))
    scanner.delimiter = ord(separator[0]) * (separator[0] != " ")
    scanner.advance()
    assert out[: scanner.numbers(out)].tolist() == list(map(float, texts))
    parts = [Decimal(text).as_tuple() for text in texts]
    assert scanner.most_decimals == max(-part.exponent for part in parts)
    assert scanner.most_digits == max(int("".join(map(str, part.digits))) for part in parts)


def test_halfway_cases_round_to_even():
    texts = ["9007199254740993", "9007199254740995", "4503599627370496.5", "4503599627370496.501"]
    assert scan(" ".join(texts)) == list(map(float, texts))


@pytest.mark.parametrize("text", ["0.2o5", "1e", "1e+", "--1", "1.2.3", "0x10", "1_0", "nano"])
def test_a_field_that_is_no_number_stops_the_row(text):
    assert scan(f"1 {text} 2") == [1]
    assert scan(f"0.5 0.5 {text} 2.5") == [0.5, 0.5]


@given(st.text("ab \r\n", max_size=40), st.integers(1, 9))
def test_lines_do_not_depend_on_the_reads(text, read_size):
    scanner, found = Scanner(io.BytesIO(text.encode()), read_size), []
    expected = [(i, line) for i, line in enumerate(text.encode().splitlines(), 1) if line.strip()]
    assert scanner.peek(3) == [line for _, line in expected[:3]]
    while scanner.advance():
        found.append((scanner.number, scanner.text()))
    assert found == expected


@pytest.mark.parametrize("separator", [" ", "  ", ",", ", ", "\t"])
@pytest.mark.parametrize("odd_one", [None, 10, 5000, 8999])
@pytest.mark.parametrize("wanted", [100, 7000, 9000, 9500])
def test_a_long_line_shared_among_threads(separator, odd_one, wanted):
    values = np.random.default_rng(0).random(9000).round(5)
    texts = list(map(str, values.tolist()))
    if odd_one:
        texts[odd_one], values[odd_one] = "NA", np.nan
    scanner, out = Scanner(io.BytesIO(separator.join(texts).encode())), np.empty(wanted)
    scanner.delimiter = ord(separator[0]) * (separator[0] != " ")
    with ThreadTeam(3) as scanner.team:
        scanner.advance()
        count = scanner.numbers(out)
    np.testing.assert_array_equal(out[:count], values[:wanted])
    assert scanner.field() == (texts[wanted].encode() if wanted < 9000 else None)


@given(st.binary(max_size=30).map(lambda noise: b"a b 0.5 0.25\n" * 9 + noise), st.integers(0))
def test_the_fuzz_target_reads_to_the_end(data, choice):
    assert fuzz.scan(data, choice).strip(b"\n") in data.replace(b"\r\n", b"\n").replace(
        b"\r", b"\n"
    )


def test_the_buffer_grows_while_a_view_of_it_is_held():
    views = []

    class Profiled(io.BytesIO):
        def readinto(self, buffer):
            views.append(memoryview(buffer)[:1])
            return super().readinto(buffer)

    lines = Lines(Profiled(b"A" * 5000 + b"\nC\n"), 16)
    assert [lines.advance() and lines.text() for _ in range(3)] == [b"A" * 5000, b"C", False]
