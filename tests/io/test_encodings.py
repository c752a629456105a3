"""Text is UTF-8, or what `encoding` names."""

import io
from pathlib import Path

import pytest

import fastnj
from fastnj import InputError
from fastnj._cli.main import MODULES
from fastnj._io import source

MATRIX = "3\nCéu\nBor 1\nAna 2 3\n"
FILES = {
    "nj": MATRIX,
    "check": MATRIX + "\n# by Céu\n",
    "infer": ">Céu\nACGT\n>Bor\nACGA\n>Ana\nACTA\n",
    "dist --table profiles": "name,x,y\nCéu,1,2\nBor,1,3\nAna,4,3\n",
    "edit": "(Céu:1,Bor:1,Ana:1);",
    "rapidnj": MATRIX,
    "quicktree -in m": MATRIX,
}


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("command", FILES)
def test_another_encoding_must_be_named(run, command, encoding):
    Path("plain").write_bytes(FILES[command].encode())
    Path("old").write_bytes(FILES[command].encode(encoding))
    refused, right = run(f"{command} old"), run(f"{command} plain")
    assert (refused.returncode, right.returncode) == (1, 0)
    assert "--encoding" in refused.stderr
    assert run(f"{command} old --encoding {encoding}").stdout == right.stdout


@pytest.mark.parametrize("command", sorted(MODULES.keys() - {"links", "fasttree"}))
def test_every_command_has_the_flag(run, command):
    assert "--encoding" in run(f"{command} --help-all").stdout


@pytest.mark.parametrize("size", [1, 2, 3, 1 << 18])
@pytest.mark.parametrize("ending", [b"\xe9\n", b"\xe2\x82", b"\xc3" + b" " * 9 + b"\xa9"])
def test_a_wrong_byte_is_found_wherever_a_buffer_ends(monkeypatch, size, ending):
    monkeypatch.setattr(source, "READ_SIZE", size)
    sound = (MATRIX + "# €\n" * 2000).encode()
    assert fastnj.read_matrix(io.BytesIO(sound)).labels == ("Céu", "Bor", "Ana")
    with pytest.raises(InputError, match="--encoding"):
        fastnj.read_matrix(io.BytesIO(sound + b"# " + ending))


def test_names_beside_a_matrix_have_its_encoding(tmp_path):
    (tmp_path / "d").write_text("0.1\n0.2 0.3\n0.4 0.5 0.6\n")
    (tmp_path / "d.id").write_bytes("кот\nb\nc\nd\n".encode("cp1251"))
    assert fastnj.read_matrix(tmp_path / "d", encoding="cp1251").labels[0] == "кот"
