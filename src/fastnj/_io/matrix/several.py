"""PHYLIP files that hold one matrix after another, as from seqboot with dnadist, or ngsDist."""

from collections.abc import Iterator

from fastnj._io.source import Source


def has_several_matrices(source: Source) -> bool:
    """Say whether a second matrix follows the first. This uses up the source."""
    return any(number for number, _ in _numbered_lines(source))


def each_matrix(source: Source) -> Iterator[bytes]:
    """Yield the text of each matrix."""
    lines: list[bytes] = []
    current = 0
    for number, line in _numbered_lines(source):
        if number != current:
            yield b"\n".join(lines)
            lines, current = [], number
        lines.append(line)
    yield b"\n".join(lines)


def _numbered_lines(source: Source) -> Iterator[tuple[int, bytes]]:
    """Yield each line, after the number of its matrix from 0."""
    scanner = source.scanner
    while b"".join(scanner.peek(1)[:1]).startswith(b"#"):
        scanner.advance()
    head = scanner.peek(2)
    if len(head) < 2 or not _count_in(head[0]):
        return
    number, taxa, rows, is_wrapped = -1, 0, 0, False
    while scanner.advance():
        line = scanner.text()
        # A part of a wrapped row can be a lone number too, but then the first name does not follow.
        if (count := _count_in(line)) and rows >= taxa - 1 and (following := scanner.peek(1)):
            if not is_wrapped or following[0].split()[:1] == head[1].split()[:1]:
                number, taxa, rows = number + 1, count, -1
        elif rows:
            is_wrapped |= line[:1].isspace() and line.lstrip()[:1].isdigit()
        rows += 1
        yield number, line


def _count_in(line: bytes) -> int:
    return int(line) if len(line) < 40 and line.strip().isdigit() else 0
