"""A table that puts taxa in groups."""

from fastnj._io.source import Readable, open_source


def read_groups(path: Readable) -> dict[str, str]:
    """Return the second column by the first. A header does no harm, since it names no taxon."""
    groups = {}
    with open_source(path) as source:
        scanner = source.scanner
        first_line = b"".join(scanner.peek(1))
        scanner.delimiter = next((mark for mark in b"\t;," if mark in first_line), 0)
        while scanner.advance():
            taxon, group = scanner.field(), scanner.field()
            if taxon is None or group is None:
                raise source.error("expected a taxon and its group")
            if group:
                groups[source.taxon(taxon)] = source.taxon(group)
    return groups
