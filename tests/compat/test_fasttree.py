"""`fastnj fasttree`, against FastTree itself and against plain pruning."""

import contextlib
import io
import os
import pty
import re
import subprocess
import sys
import warnings

import numpy as np
import plain_likelihood
import pytest
from helpers import SIMULATED, every_way, program, shuffled_sequences, write_fasta
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import simulate
from fastnj._cli.main import main
from fastnj._data.alphabets import AMINO_ACIDS
from fastnj._data.substitution import protein_model, rate_model
from fastnj._io.source import open_source
from fastnj._runtime.run import Run
from fastnj.compat import fasttree
from fastnj.compat._fasttree import files
from fastnj.compat._fasttree.flags import FLAGS, REFUSED

pytestmark = pytest.mark.filterwarnings("default::fastnj.InputWarning")

TRUE = simulate.random_tree(10, mean_length=0.1, seed=7)
DNA = simulate.sequences(TRUE, 1500, kappa=4, gamma=1, seed=1)
PROTEIN = simulate.sequences(TRUE, 400, model="lg", gamma=1, seed=1)
DNA, PROTEIN = ({name: each[name] for name in each.labels} for each in (DNA, PROTEIN))
WRONG = "((t1,t2),(t3,t4),((t5,t6),((t7,t8),(t9,t10))));"
MODES = ["", "-noml", "-nome", "-mllen", "-noml -nome -bionj", "-gtr -gamma", "-nocat -nosupport"]


class Ran:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def tree(self):
        assert self.status == 0, self.err
        return fastnj.Tree.from_newick(self.out)

    def logged(self, title):
        with open("log") as file:
            *_, last = (line.split()[1:] for line in file if line.split()[0] == title)
        return [float(word) for word in last if re.fullmatch(r"[-\d.]+", word)]


def as_file(data):
    with open("in", "wb") as file:
        if isinstance(data, dict):
            data = "".join(f">{name}\n{text}\n" for name, text in data.items())
        file.write(data if isinstance(data, bytes) else data.encode())
    return "in"


@pytest.fixture
def ours(capfdbinary, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wrong").write_text(WRONG)

    def run(flags, data=None):
        status = main(["fasttree", *flags.split(), *([] if data is None else [as_file(data)])])
        return Ran(
            status, *(each.decode(errors="surrogateescape") for each in capfdbinary.readouterr())
        )

    return run


def theirs(flags, data=None):
    words = [program("FastTree"), *flags.split(), *([] if data is None else [as_file(data)])]
    done = subprocess.run(words, capture_output=True, errors="surrogateescape")
    return Ran(done.returncode, done.stdout, done.stderr)


def path_lengths(tree):
    labels = sorted(tree.labels)
    return [tree.distance(a, b) for at, a in enumerate(labels) for b in labels[:at]]


def phylip(sequences, width=60, repeats_names=False):
    columns = len(next(iter(sequences.values())))
    blocks = [
        "".join(
            f"{name if repeats_names or not at else '':12}{text[at : at + width]}\n"
            for name, text in sequences.items()
        )
        for at in range(0, columns, width)
    ]
    return f" {len(sequences)} {columns}\n" + "\n".join(blocks)


@pytest.mark.parametrize(
    ("flags", "tolerance"),
    [
        ("-nt -nocat", 0.01),
        ("-nt -gtr -nocat", 0.01),
        ("-nt -nocat -gtrrates 1 5 2 1 3 1", 0.01),
        ("-nt -nocat -nome -mllen -intree wrong", 0.02),
        ("-nt -noml", 0.05),
        ("-nt -noml -rawdist", 0.02),
        ("-nt -noml -nome", 0.05),
        ("-nt -gtr -gamma", 0.1),
        ("-nt", 0.15),
        ("-nocat", 0.01),
        ("-lg -nocat", 0.01),
        ("-wag -nocat", 0.01),
        ("-lg -gamma", 0.1),
        ("", 0.15),
    ],
)
def test_trees_and_logs_agree_with_fasttrees(flags, tolerance, ours):
    data, found = DNA if "-nt" in flags else PROTEIN, []
    titles = ["Gamma20LogLk"] * ("-gamma" in flags) + ["TreeLogLk"] * ("-nocat" in flags)
    for run in (ours, theirs):
        done = run(f"{flags} -log log", data)
        model = (
            done.logged("GTRFreq") + done.logged("GTRRates")
            if re.search("gtr |freq", flags)
            else []
        )
        found.append((done.tree, [done.logged(title)[0] for title in titles], model))
    (tree, values, model), (their_tree, their_values, their_model) = found
    assert fastnj.robinson_foulds(tree, their_tree) == 0
    assert path_lengths(tree) == pytest.approx(path_lengths(their_tree), rel=tolerance)
    assert values == pytest.approx(their_values, abs=5 if "-gamma" in flags else 1)
    assert model == pytest.approx(their_model, rel=0.2 if "-gamma" in flags else 0.05)


def test_the_log_has_the_likelihoods_of_the_tree_that_is_written(ours):
    done = ours("-wag -log log", PROTEIN)
    rates, categories = done.logged("Rates"), np.array(done.logged("SiteCategories"), int) - 1
    assert done.logged("NCategories") == [len(rates)]
    logs = [
        plain_likelihood.site_logs(done.tree, PROTEIN, "wag", rates[category])[
            categories == category
        ].sum()
        for category in set(categories)
    ]
    assert done.logged("TreeLogLk") == pytest.approx([sum(logs)], abs=0.05)

    scaled = ours("-wag -gamma -cat 4 -log log", PROTEIN)
    value, shape, scale = scaled.logged("Gamma4LogLk")
    assert value == pytest.approx(
        plain_likelihood.log_likelihood(scaled.tree, PROTEIN, "wag", shape), abs=0.05
    )
    assert scaled.tree.total_length == pytest.approx(scale * done.tree.total_length, rel=1e-3)
    last = {name: text[-1] for name, text in PROTEIN.items()}
    expected = [399, plain_likelihood.log_likelihood(scaled.tree, last, "wag", shape)]
    assert scaled.logged("Gamma4")[:2] == pytest.approx(expected, abs=0.01)


def test_rates_are_fitted_to_given_frequencies(ours):
    a, b = (
        [run("-nt -nocat -gtrfreq .1 .2 .3 .4 -log log", DNA).logged(title) for title in titles]
        for run in (ours, theirs)
        for titles in [("GTRFreq", "TreeLogLk")]
    )
    assert a[0] + a[1] == pytest.approx(b[0] + b[1], rel=1e-4)


def test_given_rates_and_frequencies_are_not_fitted(ours):
    done = ours("-nt -nocat -gtrrates 1 8 3 1 6 2 -gtrfreq .1 .2 .3 .4 -log log", DNA)
    assert done.logged("GTRRates") == [0.5, 4, 1.5, 0.5, 3, 1]
    square = np.array([[0, 1, 8, 3], [1, 0, 1, 6], [8, 1, 0, 2], [3, 6, 2, 0]])
    model = rate_model(square, np.array([0.1, 0.2, 0.3, 0.4]))
    assert done.logged("TreeLogLk") == pytest.approx(
        [plain_likelihood.log_likelihood(done.tree, DNA, model)], abs=0.05
    )


def rate_table(change=lambda cells: None):
    order, (rates, frequencies) = "ARNDCQEGHILKMFPSTWYV", protein_model("wag")
    places = [AMINO_ACIDS.index(letter) for letter in order]
    change(cells := np.column_stack([rates.T[np.ix_(places, places)], frequencies[places]]))
    rows = ["\t".join([order[at], *(f"{x:.9f}" for x in row)]) for at, row in enumerate(cells)]
    return "\n".join(["\t".join(order + "*"), *rows, ""])


def test_a_file_of_rates_means_what_it_does_to_fasttree(ours, tmp_path):
    (tmp_path / "rates").write_text(rate_table())
    values = [
        run(f"{flags} -nocat -log log", PROTEIN).logged("TreeLogLk")[0]
        for run, flags in [(ours, "-wag"), (ours, "-trans rates"), (theirs, "-trans rates")]
    ]
    assert values == pytest.approx(values[:1] * 3, abs=0.2)

    def one_way(cells):
        cells[:2, 0] += [-0.1, 0.1]

    for text, cause in [
        (rate_table(one_way), "reversible"),
        (rate_table(lambda cells: cells.fill(np.nan)), "finite"),
        (rate_table().replace("\t-", "\t"), "sum to 0"),
        (rate_table().replace("0.0", "0,0"), "not a number"),
        (rate_table()[:-300], "a row for each"),
        (WRONG, "titles"),
    ]:
        (tmp_path / "rates").write_text(text)
        assert cause in ours("-trans rates", PROTEIN).err


@pytest.mark.parametrize("flags", ["-nt", "-nt -rawdist", "-rawdist -nomatrix"])
def test_distances_are_fasttrees(flags, ours):
    data = DNA | {"far": "A" * 1500} if "-nt" in flags else PROTEIN
    a, b = (run(f"{flags} -makematrix", data).out.split() for run in (ours, theirs))
    assert [word for word in a if "." not in word] == [word for word in b if "." not in word]
    a, b = (np.array([word for word in words if "." in word], float) for words in (a, b))
    assert a == pytest.approx(b, abs=2e-6)


def test_every_flag_of_fasttree_is_taken_or_refused_by_name(ours):
    assert {*re.findall(r"(?<![\w-])-[a-z2]\w*", theirs("-expert").err)} <= {*FLAGS, *REFUSED}
    for flag in REFUSED:
        done = ours(f"{flag} 1", PROTEIN)
        assert (done.status, done.out) == (1, "")
        assert f"{flag} is not supported" in done.err


def test_flags_that_tune_fasttrees_search_change_nothing(ours):
    tuning = (
        "-fastest -2nd -no2nd -slownni -top -topm 2 -close 0.5 -refresh .5 -notop -seed -1 -nni 9 "
        "-spr 4 -sprlength 3 -mlnni 2 -mlacc 2 -cat 8 -boot 100 -bionj -logdist -exactml "
        "-approxml -nopr -verbose 2 -pseudo 0.5 -pseudo"
    )
    assert ours(tuning, PROTEIN).tree == ours("", PROTEIN).tree


@pytest.mark.parametrize("flags", ["-nome -mllen", "-nome -noml", "-nni 0 -mlnni 0"])
def test_a_shape_is_kept_only_if_both_searches_are_off(flags, ours):
    wrong = fastnj.Tree.from_newick(WRONG)
    assert fastnj.robinson_foulds(ours(f"{flags} -intree wrong", PROTEIN).tree, wrong) == 0
    for more in ("-spr 1", "-mlnni 1"):
        assert (
            fastnj.robinson_foulds(ours(f"{flags} {more} -intree wrong", PROTEIN).tree, TRUE) == 0
        )


@pytest.mark.parametrize("flags", [*MODES, "-nome -mllen", "-nome -noml"])
def test_a_starting_tree_may_fork_many_ways_and_lack_copies(flags, ours, tmp_path):
    data = {f"t{at}": DNA[f"t{at}"][:200] for at in range(1, 6)}
    data |= {"a": data["t1"], "b[1];": data["t2"], "gaps": "-" * 200}
    (tmp_path / "start").write_text("((t1:1,t2,gaps)0.9:2,(b[1];,t3,t4,'t5'));\n")
    tree = ours(f"-nt -quote {flags} -intree start", data).tree
    assert sorted(tree.labels) == sorted(data)
    assert tree.distance("a", "t1") == 0
    if "-nome -" in flags and "bionj" not in flags:
        assert {frozenset(split) for split in tree.splits()} <= {
            frozenset(taxa)
            for side in ({"a", "t1"}, {"a", "t1", "t2", "gaps"})
            for taxa in (side, {*data} - side)
        }


@pytest.mark.parametrize(("flags", "method"), [("", fastnj.nj), ("-bionj", fastnj.bionj)])
def test_with_no_search_the_tree_is_that_of_the_joins(flags, method, ours):
    noisy = simulate.sequences(simulate.random_tree(60, seed=1), 150, seed=1)
    tree = ours(f"-nt -noml -nome {flags}", {name: noisy[name] for name in noisy.labels}).tree
    assert fastnj.robinson_foulds(tree, method(noisy, model="jc")) == 0


@pytest.mark.parametrize("flags", ["", "-noml", "-nome -mllen -intree wrong"])
def test_support_runs_from_0_to_1(flags, ours):
    support = [*map(float, re.findall(r"\)(\d\.\d{3}):\d\.\d{9}", ours(flags, PROTEIN).out))]
    assert len(support) == 7
    assert 0 <= min(support) <= max(support) <= 1
    assert np.mean(support) < 0.5 if "wrong" in flags else np.mean(support) > 0.9
    for off in ("-nosupport", "-noboot", "-boot 0"):
        assert not re.search(r"\)\d", ours(f"{flags} {off}", PROTEIN).out)


@pytest.mark.parametrize("flags", ["", "-quote"])
def test_names_are_cut_and_written_as_by_fasttree(flags, ours):
    headers = [
        b"a b",
        b"c(1)",
        b"d:2\tx",
        b"e,3",
        b"f'4",
        b'g="5"|x/y',
        b"h\xe9",
        b"i\xc3\xa9",
        b"7",
    ]
    rows = zip(headers, DNA.values(), strict=False)
    data = b"".join(b">%s\r\n%s\r\n" % (header, text.encode()) for header, text in rows)
    found = [run(f"-nt -nosupport {flags}", data).out for run in (ours, theirs)]
    a, b = (sorted(re.split(r":[\d.]+[,)]|:[\d.]+\);", text)) for text in found)
    assert {name.strip("(;\n") for name in a} == {name.strip("(;\n") for name in b}


def test_phylip_and_untidy_fasta_give_the_same_tree(ours):
    data = {name: text[:90] + "-----" + text[95:200] for name, text in DNA.items()}
    untidy = {
        name: text.lower().replace("t", "u").replace("-", ".").replace("aa", "a \na")
        for name, text in data.items()
    }
    texts = {
        ours("-nt", form).out
        for form in (data, untidy, phylip(data), phylip(data, 200), phylip(data, 7, True))
    }
    assert len(texts) == 1
    assert len(fastnj.Tree.from_newick(texts.pop())) == 10


def test_several_alignments_give_a_tree_each(ours, tmp_path):
    parts = [{name: text[at : at + 300] for name, text in DNA.items()} for at in (0, 300)]
    both, fixed = "".join(map(phylip, parts)), "-nt -nome -mllen"
    assert ours("-nt -n 2", both).out == "".join(ours("-nt", part).out for part in parts)
    assert "were not read" in ours("-nt", both).err
    (tmp_path / "two").write_text(f"{WRONG}\n{TRUE.to_newick()}\n")
    for flag, distance in [("-intree", 0), ("-intree1", 12)]:
        last = fastnj.read_trees(io.StringIO(ours(f"{fixed} -n 2 {flag} two", both).out))[1]
        assert fastnj.robinson_foulds(last, TRUE) == distance
    assert "1 of the 2 trees" in ours(f"{fixed} -n 2 -intree wrong", both).err
    assert "only 2" in ours("-nt -n 3 -out trees", both).err
    assert not (tmp_path / "trees").exists()


@pytest.mark.parametrize("flags", ["", "-mllen -gtr", "-noml -nome -bionj"])
@pytest.mark.parametrize("rows", ["0", "00", "000", "01", "011", "012", "01222", "0123"])
def test_few_sequences_and_copies_have_fasttrees_shape(rows, flags, ours):
    data = {f"s{at}": DNA[f"t{int(row) + 1}"] for at, row in enumerate(rows)}
    a, b = (run(f"-nt {flags} -nocat", data).tree for run in (ours, theirs))
    shapes = [sorted(len(node.children) for node in tree.preorder()) for tree in (a, b)]
    assert shapes[0] == shapes[1]
    assert path_lengths(a) == pytest.approx(path_lengths(b), rel=0.1)


@pytest.mark.parametrize("flags", MODES)
def test_a_sequence_of_gaps_gets_a_warning_and_a_place(flags, ours):
    done = ours(f"-nt {flags}", DNA | {"a": "-" * 1500, "b": "-" * 1500, "z": "N?" * 750})
    assert "no known residue, so their place means nothing: 'a', 'b', 'z'" in done.err
    assert len(done.tree) == 13
    assert path_lengths(done.tree.subset(DNA)) == pytest.approx(
        path_lengths(ours(f"-nt {flags}", DNA).tree)
    )
    assert done.tree.leaf("z").length < max(leaf.length for leaf in done.tree.leaves())


@given(
    st.integers(1, 6).flatmap(
        lambda size: st.lists(st.text("ACG-", min_size=size, max_size=size), min_size=1, max_size=8)
    ),
    st.sampled_from(MODES),
    st.booleans(),
)
def test_any_alignment_gets_a_tree(tmp_path_factory, rows, flags, is_dna):
    data = {f"s{at}": row for at, row in enumerate(rows)}
    path, log = (tmp_path_factory.getbasetemp() / name for name in ("any.fasta", "any.log"))
    words = ["-quiet", *flags.split(), *["-nt"] * is_dna, "-log", log, write_fasta(path, data)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastnj.InputWarning)
        (tree,) = fasttree.run(words)
    assert sorted(tree.labels) == sorted(data)
    assert all(node.length >= 0 for node in tree.preorder() if node.parent)
    assert not re.search(r"\b(nan|inf)\b", log.read_text())


@pytest.mark.parametrize("flags", ["-gamma", "-noml", "-nome -mllen -intree wrong"])
def test_one_input_gives_one_text(flags, ours, monkeypatch):
    data = {name: text[:100] for name, text in PROTEIN.items()}
    data |= {"copy": data["t4"]} | ({} if "wrong" in flags else {"x": "X" * 100, "y": "-" * 100})

    def text(threads, rng):
        monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
        return ours(flags, shuffled_sequences(data, rng)).out

    assert len(every_way(text)) == 1


@pytest.mark.parametrize(
    ("flags", "data", "cause"),
    [
        ("", "", "empty"),
        ("", ">a x\nMK\n>a y\nMR\n", "repeated: 'a'"),
        ("", ">a\nMK\n>b\nMRV\n", "must be aligned"),
        ("", ">a\nMK\n>b\n", "must be aligned"),
        ("", "CLUSTAL W\n", "expected FASTA or interleaved PHYLIP"),
        ("", "3 2\na MK\nb MR\n", "ends before"),
        ("", "2 2\na MKV\nb MRV\n", "'a' is too long"),
        ("", "2 4\na MK\nb MR\n\nb VV\na VV\n", "the name 'a'"),
        ("", "2 2\naMK\nbMR\n", "a name, a blank"),
        ("-n 2", PROTEIN, "needs PHYLIP"),
        ("-n 0", PROTEIN, "from 1"),
        ("-gamm", PROTEIN, "no flag '-gamm'"),
        ("-nt2", PROTEIN, "no flag"),
        ("-slow -fastest", PROTEIN, "not both"),
        ("-nt -gtrfreq 1 1 1 1", DNA, "sum to 1"),
        ("-nt -gtrrates 1 1 1 1 1 0", DNA, "not '0'"),
        ("-nt -trans wrong", DNA, "for protein"),
        ("-intree wrong", PROTEIN | {"new": "M" * 400}, "lacks these sequences: 'new'"),
        ("-intree wrong", {"t1": "MK", "t2": "MR", "t3": "MV"}, "the alignment lacks"),
        ("-out no/tree", PROTEIN, "No such file"),
        ("other", PROTEIN, "one file"),
        ("absent", None, "No such file"),
        ("-log", None, "needs a file"),
    ],
)
def test_what_fasttree_refuses_is_refused_with_its_status(flags, data, cause, ours):
    done = ours(flags, data)
    assert (done.status, done.out) == (1, "")
    assert cause in done.err
    assert theirs(flags, data).status == 1


@pytest.mark.parametrize(
    ("flags", "data", "message"),
    [
        ("-out in", PROTEIN, "would be lost"),
        ("-intree wrong -log wrong", PROTEIN, "would be lost"),
        ("", "2 2\na MK\nb MR\nc MV\n", "more sequences"),
        ("", "> a\nMK\n", "no name"),
        ("-intree wrong -nt -lg", DNA, "-lg has no effect"),
        ("-gamma -nocat", PROTEIN, "-gamma has no effect"),
        ("", DNA, "-nt reads it as DNA"),
        ("-nt", PROTEIN, "without -nt"),
        ("", ">a;1\nMK*\n>b\nMR1\n", "unless you add -quote: 'a;1'"),
        ("", ">a\nMK*\n>b\nMR1\n", "unknown: '*', '1'"),
    ],
)
def test_likely_mistakes_are_named(flags, data, message, ours):
    assert message in ours(f"-quiet {flags}", data).err


def test_standard_error_is_what_pipelines_expect(ours, tmp_path):
    done = ours("-nt -log log", DNA | {"gaps": "-" * 1500})
    assert done.err.split()[:5] == ["FastTree", "Version", "2.2.0", "(fastnj", fastnj.__version__]
    assert "\nML Model: Jukes-Cantor" in (tmp_path / "log").read_text()
    for flag, place in [("-expert", 4), ("-help", 1)]:
        done = ours(flag)
        assert (done.status, done.out, done.err.split()[place]) == (0, "", "2.2.0")
    done = ours("-quiet -out tree", PROTEIN)
    assert (done.status, done.out, done.err) == (0, "", "")
    assert (tmp_path / "tree").read_text() == ours("", PROTEIN).out


def test_links_act_as_fasttree(ours, tmp_path):
    assert (
        main(["links", str(tmp_path / "few")]) == main(["links", str(tmp_path), "--fasttree"]) == 0
    )
    assert sorted(os.listdir(tmp_path / "few")) == ["quicktree", "rapidnj"]
    expected = ours(f"-nt {SIMULATED}").out.encode()
    (tmp_path / "fasttreeMP").symlink_to("FastTreeMP")  # as Debian's QIIME 2 calls it
    for name in ("FastTree", "fasttree", "fasttreeMP"):
        done = subprocess.run(
            [tmp_path / name, "-nt"], input=SIMULATED.read_bytes(), capture_output=True
        )
        assert done.stdout == expected
    with contextlib.ExitStack() as stack:
        _, terminal = (stack.enter_context(open(end, "rb")) for end in pty.openpty())
        done = subprocess.run(
            [tmp_path / "FastTree"], stdin=terminal, capture_output=True, timeout=60
        )
    assert (done.returncode, done.stderr.split()[:5:4]) == (0, [b"Usage", b"2.2.0"])


@pytest.mark.parametrize(
    ("name", "variable", "threads"),
    [("FastTree", None, 1), ("FastTree", "2", 2), ("FastTreeMP", None, 8), ("FastTreeMP", "3", 3)],
)
def test_threads_follow_the_name_and_the_variable(name, variable, threads, ours, monkeypatch):
    from fastnj._runtime import machine as _machine
    from fastnj._runtime import progress as _progress

    monkeypatch.setattr(sys, "argv", [f"bin/{name}"])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16))
    monkeypatch.setattr(_machine, "cpu_quota", lambda: 16)
    monkeypatch.setenv("OMP_NUM_THREADS", variable or "")
    if variable is None:
        monkeypatch.delenv("OMP_NUM_THREADS")
    sizes, team = [], _progress.ThreadTeam
    monkeypatch.setattr(
        _progress, "ThreadTeam", lambda size, rest: sizes.append(size) or team(1, rest)
    )
    assert ours("", PROTEIN).status == 0
    assert sizes == [threads]


def test_python_gets_the_trees_of_the_command(ours, capfdbinary):
    printed = ours("-lg", PROTEIN).tree
    (tree,) = fasttree.run(["-quiet", "-lg", "in"])
    assert capfdbinary.readouterr() == (b"", b"")
    assert path_lengths(tree) == pytest.approx(path_lengths(printed), abs=1e-7)


PIECES = [
    b">",
    b"a",
    b"b ",
    b"2 3",
    b" ",
    b"\n",
    b"\r",
    b"ACG",
    b"\xff",
    b"\0",
    *(bytes([x]) for x in b"(),:;'["),
]


@given(
    st.sampled_from([b"", b">", b"2 3\na ", b"(a,"]), st.lists(st.sampled_from(PIECES), max_size=30)
)
def test_damaged_files_raise_only_input_errors(start, pieces):
    def trees(source):
        return [files.parse_tree(text, {"a", "\udcff"}, "") for text in files.tree_texts(source)]

    def alignments(source):
        for found in files.read_alignments(source, "dna", 1, False):
            assert set(found.residues.tobytes()) <= set(b"ACGTN-")

    for read in (trees, alignments, files.read_rate_matrix):
        with warnings.catch_warnings(), contextlib.suppress(fastnj.InputError):
            warnings.simplefilter("ignore", fastnj.InputWarning)
            with open_source(io.BytesIO(start + b"".join(pieces))) as source:
                read(source)


@pytest.mark.parametrize("flags", ["", "-noml -nosupport"])
def test_a_large_alignment_is_built_in_pieces(flags, ours, monkeypatch):
    for name in ("plan.MOST_TAXA_FOR_WHOLE", "pieces.PIECE_TAXA"):
        monkeypatch.setattr(f"fastnj._pipeline.{name}", 100)
    sizes, triangle = [], Run.triangle
    monkeypatch.setattr(Run, "triangle", lambda *given: sizes.append(given[1]) or triangle(*given))
    true = simulate.random_tree(250, seed=1)
    found = simulate.sequences(true, 300, seed=1)
    data = {name: found[name] for name in found.labels} | {"gaps": "-" * 300}
    tree = ours(f"-nt {flags}", data).tree.subset(true.labels)
    assert max(sizes) < 200
    assert fastnj.robinson_foulds(tree, true) < 0.2 * 2 * 250
    assert tree.total_length == pytest.approx(true.total_length, rel=0.05)


@pytest.mark.parametrize("flags", ["", "-lg", "-wag", "-lg -nocat", "-cat 8"])
def test_the_model_line_of_proteins_is_fasttrees_which_taxtastic_compares_whole(flags, tmp_path):
    path = tmp_path / "protein.fa"
    path.write_text("".join(f">{name}\n{row[:60]}\n" for name, row in PROTEIN.items()))
    lines = []
    for start in ([program("fasttree")], [sys.executable, "-m", "fastnj", "fasttree"]):
        line = [*start, *flags.split(), "-log", tmp_path / "log", path]
        subprocess.run(line, check=True, capture_output=True)
        lines += re.findall("ML Model:.*", (tmp_path / "log").read_text())
    theirs, ours = lines
    assert ours == theirs
