"""The Tree value."""

import operator
import os
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._data.labels import Labels, check_distinct, split_names
from fastnj._data.matrix.distance_matrix import DistanceMatrix, as_matrix
from fastnj._data.matrix.loading import LEAST_TAXA_FOR_THREADS, LabelledDistances
from fastnj._data.tree import conversions, edits
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.concordance import with_share_of_trees
from fastnj._data.tree.newick import format_newick, only_tree, parse_newick
from fastnj._data.tree.node import Node
from fastnj._data.tree.splits import Splits
from fastnj._data.tree.stated_support import with_those_in_names
from fastnj._data.tree.support import Support
from fastnj._data.tree.thresholds import settle_threshold
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree.paths import Paths
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError, listed, quoted
from fastnj._runtime.memory_plan import new_triangle
from fastnj._runtime.output import Writable
from fastnj._runtime.progress import thread_team
from fastnj._runtime.record import record_root
from fastnj._runtime.storage import FloatType, choose_dtype

NOT_OF_PICTURE = ("self", "path", "ax")  # among the arguments of a method that plots

if TYPE_CHECKING:
    from fastnj._likelihood.models.fit import Fit


@public_in("fastnj")
class Tree:
    """A tree with labelled leaves. It cannot be changed; methods that edit return a new one.

    Get one from `nj`, `upgma`, `read_newick` or `Tree.from_newick`. Two trees are equal if their
    Newick text is; `robinson_foulds` compares shapes.

    Examples
    --------
    >>> fastnj.nj([3, 7, 9, 6, 8, 6], ["A", "B", "C", "D"])
    <Tree of 4 leaves, unrooted: ((A:2,B:1):3,C:2,D:4);>
    """

    __slots__ = ("_arrays", "_fit")

    def __init__(self, _arrays: TreeArrays, _fit: "Fit | None" = None, /) -> None:
        if not isinstance(_arrays, TreeArrays):
            raise TypeError("get a Tree from nj, upgma, read_newick or Tree.from_newick")
        self._arrays, self._fit = _arrays, _fit

    @classmethod
    def from_newick(cls, text: str) -> "Tree":
        """Parse one tree. A number in the name of an inner node, or in its comments, is support.

        Examples
        --------
        >>> fastnj.Tree.from_newick("(Homo_sapiens:1,'Pan (bonobo)':2);").labels
        ('Homo_sapiens', 'Pan (bonobo)')
        """
        return cls(only_tree(parse_newick(text)))

    def to_newick(self, precision: int | None = None, *, quote_labels: bool = False) -> str:
        """Return the tree as one line of Newick text.

        Parameters
        ----------
        precision : int, optional
            Round lengths to this many decimals. By default each is the shortest text that reads
            back the same in the tree's dtype.
        quote_labels : bool
            Quote every label, not only those that need it. Some readers turn a bare underscore
            into a blank.

        Examples
        --------
        >>> fastnj.upgma([1 / 3, 1, 1], ["A", "B", "C"]).to_newick(precision=3)
        '((A:0.167,B:0.167):0.333,C:0.5);'
        """
        _check_precision(precision)
        return format_newick(self._arrays, precision, quote_labels)

    @property
    def labels(self) -> Labels:
        """The names of the leaves, in the order of the input."""
        return self._arrays.labels

    @property
    def dtype(self) -> FloatType:
        """The type of the branch lengths: float32 or float64."""
        return self._arrays.length.dtype

    @property
    def is_rooted(self) -> bool:
        """Whether the top node has at most two children. With more it only anchors the text."""
        return len(self._arrays.children(self._arrays.root)) <= 2

    @property
    def total_length(self) -> float:
        """The sum of the branch lengths: the minimum-evolution score."""
        return float(np.nansum(self._arrays.length[:-1], dtype=np.float64))

    @property
    def fit(self) -> "Fit | None":
        """The model and the log-likelihood, if the tree was built by likelihood.

        It lasts through rooting, sorting, renaming and pickling, but not through pruning.
        """
        return self._fit

    @property
    def support_measures(self) -> tuple[str, ...]:
        """What the values in `Node.supports` measure, such as ("SH-aLRT", "bootstrap").

        It is empty for a tree from a file, since Newick does not say.
        """
        return self._arrays.measures

    @property
    def root(self) -> Node:
        """The top node."""
        return Node(self._arrays, self._arrays.root)

    def leaf(self, label: str) -> Node:
        """Return the leaf with this label.

        Examples
        --------
        >>> fastnj.Tree.from_newick("(A:1,B:2);").leaf("B")
        <Node 'B', length 2>
        """
        return Node(self._arrays, self._arrays.leaf_index[label])

    def preorder(self) -> Iterator[Node]:
        """Yield every node, each before its children.

        Examples
        --------
        >>> [node.name for node in fastnj.Tree.from_newick("((A,B)x,C)y;").preorder()]
        ['y', 'x', 'A', 'B', 'C']
        """
        return (Node(self._arrays, node) for node in self._arrays.preorder.tolist())

    def postorder(self) -> Iterator[Node]:
        """Yield every node, each after its children.

        Examples
        --------
        >>> [node.name for node in fastnj.Tree.from_newick("((A,B)x,C)y;").postorder()]
        ['A', 'B', 'x', 'C', 'y']
        """
        return (Node(self._arrays, node) for node in self._arrays.postorder().tolist())

    def leaves(self) -> Iterator[Node]:
        """Yield the leaves in the order in which they are written.

        Examples
        --------
        >>> [leaf.name for leaf in fastnj.Tree.from_newick("((A,B)x,C)y;").leaves()]
        ['A', 'B', 'C']
        """
        return (node for node in self.preorder() if node.is_leaf)

    def distance(self, a: str, b: str) -> float:
        """Return the length of the path between two leaves.

        Examples
        --------
        >>> fastnj.Tree.from_newick("((A:1,B:2):3,C:4);").distance("A", "C")
        8.0
        """
        tree = self._arrays
        path = tree.path(tree.leaf_index[a], tree.leaf_index[b])
        return float(tree.known_lengths(sorted(node for node, _ in path)).sum())

    def distances(self, *, dtype: DTypeLike | None = None) -> DistanceMatrix:
        """Return the lengths of the paths between all leaves, in the order of `labels`.

        A path that negative branches make negative counts as 0, since no distance is less.

        Parameters
        ----------
        dtype : {float32, float64}, optional
            By default the tree's own.

        Examples
        --------
        >>> fastnj.Tree.from_newick("((A:1,B:2):3,C:4);").distances().to_condensed()
        array([3., 8., 9.])
        """
        tree = self._arrays
        check_distinct(tree.labels)
        triangle = new_triangle(len(self), choose_dtype(dtype, len(self), self.dtype))
        Paths(tree.parent, tree.known_lengths(), triangle, ThreadTeam()).fill()
        return as_matrix(LabelledDistances(triangle, tree.labels))

    def with_support(
        self,
        trees: "Iterable[Tree]",
        *,
        rooted: bool = False,
        measure: Literal["felsenstein", "transfer"] = "felsenstein",
    ) -> "Tree":
        """Return this tree with the support of `trees` on each inner branch, in percent.

        A branch of length 0 is only a tie: it gives no support and gets none.

        Parameters
        ----------
        trees : iterable of Tree
            From any source. Their taxa may differ, except for "transfer". A branch then counts only
            the trees that can decide it, which have taxa in two subtrees at each of its ends.
        rooted : bool
            Count clades, not splits, so that the place of the root matters.
        measure : {"felsenstein", "transfer"}
            The share of the trees that have the branch; or, for large trees, one less the mean
            share of its smaller side (less one taxon) that must move for a tree to have it.

        References
        ----------
        Lemoine F and others (2018). Renewing Felsenstein's phylogenetic bootstrap in the era of
        big data. Nature 556:452-456.

        Examples
        --------
        >>> a, b = map(fastnj.Tree.from_newick, ["((A,B),C,D);", "((A,C),B,D);"])
        >>> a.with_support([a, a, a, b]).to_newick()
        '((A,B)75,C,D);'
        """
        if measure == "felsenstein":
            return Tree(with_share_of_trees(self._arrays, map(arrays_of, trees), rooted), self._fit)
        support = Support(self._arrays, rooted, measure)
        with thread_team(None, False) as team:
            team.begin("support", 0, is_small=len(self) < LEAST_TAXA_FOR_THREADS)
            scores = (support.scores(arrays_of(each), team) for each in trees)
            return Tree(support.average_scores(scores), self._fit)

    def root_at_midpoint(self) -> "Tree":
        """Return the tree rooted halfway along its longest path. Path lengths and support stay.

        An old root on another branch goes as in `unroot`.

        Examples
        --------
        >>> fastnj.Tree.from_newick("(A:1,B:2,C:6);").root_at_midpoint().to_newick()
        '(C:4,(A:1,B:2):2);'
        """
        record_root("at its midpoint")
        return Tree(edits.root_at_midpoint(self._arrays), self._fit)

    def root_at_outgroup(self, outgroup: str | Iterable[str]) -> "Tree":
        """Return the tree rooted halfway along the branch that parts these taxa from the rest.

        Examples
        --------
        >>> tree = fastnj.Tree.from_newick("((A:1,B:1)90:4,C:1,D:1);")
        >>> tree.root_at_outgroup(["C", "D"]).to_newick()
        '((C:1,D:1)90:2,(A:1,B:1)90:2);'
        """
        leaves = self._leaves(outgroup)
        rooted = edits.root_at_outgroup(self._arrays, leaves)
        record_root(f"on the outgroup {listed(sorted(self.labels[leaf] for leaf in leaves))}")
        return Tree(rooted, self._fit)

    def root_by_date(
        self,
        dates: str | Mapping[Any, object],
        metadata: Any = None,
        *,
        id_column: str | None = None,
        encoding: str | None = None,
    ) -> "Tree":
        """Return the tree rooted where the distances from the root best follow the dates.

        The fit is by least squares, without the outliers, which a warning names. Dates that show
        no temporal signal are refused. `analysis.root_to_tip` also returns the rate and R².

        Parameters
        ----------
        dates : str, dict or pandas Series
            The column of `metadata` that has the dates, or the date of each taxon, such as
            "2024-01-31", "2024-01" or 2024.08. Some taxa may lack one.
        metadata, id_column, encoding
            As for `plot`.

        Examples
        --------
        >>> tree = fastnj.Tree.from_newick("(A:3,B:2,(C:1,D:3):1);")
        >>> tree.root_by_date({"A": 2001, "B": 2004, "C": 2004, "D": 2006}).to_newick(3)
        '(A:1,(B:2,(C:1,D:3):1):2);'
        """
        from fastnj._api.analysis.root_to_tip import root_to_tip

        return root_to_tip(self, dates, metadata, id_column=id_column, encoding=encoding).tree

    def unroot(self) -> "Tree":
        """Return the tree with the two branches at its root made one, with the higher support.

        Examples
        --------
        >>> fastnj.Tree.from_newick("((A:1,B:1):2,C:3);").unroot().to_newick()
        '(A:1,B:1,C:5);'
        """
        return Tree(edits.unroot_tree(self._arrays), self._fit)

    def ladderize(self, *, reverse: bool = False) -> "Tree":
        """Return the tree with smaller clades written first, or with `reverse` last.

        Examples
        --------
        >>> fastnj.Tree.from_newick("((A,B),C);").ladderize().to_newick()
        '(C,(A,B));'
        """
        sizes = self._arrays.leaf_count
        return Tree(edits.sort_children(self._arrays, -sizes if reverse else sizes), self._fit)

    def subset(self, labels: Iterable[str]) -> "Tree":
        """Return the tree of these taxa alone, with the same path lengths.

        Branches that become one keep their highest support.

        Examples
        --------
        >>> fastnj.Tree.from_newick("((A:1,B:1):2,C:3);").subset(["A", "C"]).to_newick()
        '(A:3,C:3);'
        """
        return Tree(edits.keep_leaves(self._arrays, self._leaves(labels)))

    def relabel(self, mapping: Mapping[Any, object]) -> "Tree":
        """Return the tree with new names for its leaves.

        Parameters
        ----------
        mapping : dict or pandas Series
            The new name for each old one. A leaf that it lacks, or gives None, keeps its name.

        Examples
        --------
        >>> fastnj.Tree.from_newick("(A:1,B:2);").relabel({"A": "Homo"}).to_newick()
        '(Homo:1,B:2);'
        """
        from fastnj._io.metadata.table import table_of_pairs

        new: dict[str, str] = {}
        for _, (old, name) in table_of_pairs("mapping", mapping).rows:
            if name and old in self and new.setdefault(old, name) != name:
                raise InputError(f"{quoted(old)} has two new names: {listed([new[old], name])}")
        if len(mapping) and not any(old in self for old, _ in mapping.items()):
            given = listed([str(old) for old, _ in mapping.items()])
            raise InputError(f"none of the names to replace is in the tree: {given}")
        labels = tuple(new.get(label, label) for label in self.labels)
        check_distinct(labels)
        return Tree(replace(self._arrays, labels=labels), self._fit)

    def collapse(
        self,
        length: float | None = None,
        *,
        support: float | None = None,
        support_field: int | None = None,
        raw_support: bool = False,
        keep_depths: bool = True,
    ) -> "Tree":
        """Return the tree without its weak inner branches. Those that stay keep their support.

        The two branches at a root are judged apart.

        Parameters
        ----------
        length : float, optional
            Remove branches that are no longer than this. By default 0, unless `support` is given.
        support : float, optional
            Remove those with less support than this. 70 and 0.7 mean the same, whether the tree
            has percentages or shares.
        support_field : int, optional
            Which value of labels such as 99/45.2/38.1 counts, from 1. It is needed if they
            disagree, except in IQ-TREE's pairs such as 80.5/95, where the bootstrap counts.
        raw_support : bool
            Take `support` as it is, for values that are neither shares nor percentages.
        keep_depths : bool
            Add a removed length to the branches below it, so that each leaf stays as far from the
            root as it was. With False, that length is dropped.

        Examples
        --------
        >>> tree = fastnj.Tree.from_newick("((A:1,B:1)40:0.5,C:1,D:1);")
        >>> tree.collapse(0.5, keep_depths=False).to_newick()
        '(A:1,B:1,C:1,D:1);'
        >>> tree.collapse(support=70).to_newick()
        '(A:1.5,B:1.5,C:1,D:1);'
        """
        tree = self._arrays
        if support is None and (support_field is not None or raw_support):
            raise ValueError("support_field and raw_support need a threshold in support")
        length = 0 if length is None and support is None else length
        is_dropped = tree.length <= (np.nan if length is None else length)
        if support is not None:
            judged, least = settle_threshold(tree, support, support_field, raw_support)
            is_dropped |= judged.support < least
        return Tree(edits.drop_branches(tree, is_dropped, keep_depths))

    def splits(self, *, rooted: bool = False) -> Set[frozenset[str]]:
        """Return the taxa on the smaller side of each inner branch, or with `rooted` under it.

        The set spells out a split only when it is asked for one. `in` takes either side.

        Examples
        --------
        >>> splits = fastnj.Tree.from_newick("(((A,B),C),D,E);").splits()
        >>> sorted(map(sorted, splits)), {"A", "B", "C"} in splits
        ([['A', 'B'], ['D', 'E']], True)
        """
        return Splits(self._arrays, rooted)

    def common_ancestor(self, labels: Iterable[str]) -> Node:
        """Return the lowest node that has all these taxa under it.

        Examples
        --------
        >>> fastnj.Tree.from_newick("(((A,B),C),D);").common_ancestor(["A", "C"]).labels
        ('A', 'B', 'C')
        """
        return Node(self._arrays, self._arrays.common_ancestor(self._leaves(labels)))

    def to_skbio(self) -> Any:
        """Return a scikit-bio `TreeNode`.

        Examples
        --------
        >>> fastnj.Tree.from_newick("(A:1,B:2);").to_skbio().find("B").length
        2.0
        """
        return conversions.to_skbio(self._arrays)

    def to_biopython(self) -> Any:
        """Return a `Bio.Phylo` tree. Support becomes its `confidence`.

        Examples
        --------
        >>> fastnj.Tree.from_newick("(A:1,B:2);").to_biopython().distance("A", "B")
        3.0
        """
        return conversions.to_biopython(self._arrays, self.is_rooted)

    def to_dendropy(self) -> Any:
        """Return a DendroPy tree. Support becomes the label of an inner node.

        Examples
        --------
        >>> fastnj.Tree.from_newick("(A:1,B:2);").to_dendropy().length()
        3.0
        """
        return conversions.to_dendropy(self._arrays, self.is_rooted)

    def to_linkage(self) -> NDArray[np.float64]:
        """Return a SciPy linkage matrix, whose observations are in the order of `labels`.

        A node merges at twice its longest path down to a leaf. That keeps the path lengths only
        if all leaves are equally deep, as from `upgma` and `cluster`.

        Examples
        --------
        >>> fastnj.upgma([2, 6, 6]).to_linkage().tolist()
        [[0.0, 1.0, 2.0, 2.0], [2.0, 3.0, 6.0, 3.0]]
        """
        return conversions.to_linkage(self._arrays)

    def write(
        self,
        path: Writable,
        *,
        metadata: Any = None,
        id_column: str | None = None,
        encoding: str | None = None,
        precision: int | None = None,
        quote_labels: bool = False,
    ) -> None:
        """Save the tree as Newick or, if the name ends in .nex, .nexus or .nxs, as NEXUS.

        Parameters
        ----------
        path : path or binary file object
            A further .gz, .bz2 or .xz compresses it. A file of other data is not replaced.
        metadata, id_column, encoding
            As for `plot`. NEXUS gets every column, in the form that FigTree reads.
        precision, quote_labels
            As for `to_newick`. NEXUS always has its labels in quotes.

        Examples
        --------
        >>> tree = fastnj.nj("examples/simulated.fasta")
        >>> tree.write("tree.nex", metadata="examples/samples.csv")
        >>> fastnj.read_newick("tree.nex") == tree
        True
        """
        from fastnj._io.tree_writer import write_tree

        _check_precision(precision)
        write_tree(self._arrays, path, metadata, id_column, encoding, precision, quote_labels)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        layout: Literal["rectangular", "circular", "unrooted"] = "rectangular",
        metadata: Any = None,
        color_by: str | None = None,
        strips: str | Iterable[str] | None = None,
        label_by: str | None = None,
        highlight: str | Iterable[str] | None = None,
        min_support: float | None = None,
        support_field: int | None = None,
        raw_support: bool = False,
        support_name: str | None = None,
        subtree: str | Iterable[str] | None = None,
        id_column: str | None = None,
        categorical: str | Iterable[str] | None = None,
        encoding: str | None = None,
        groups: Mapping[str, object] | str | os.PathLike[str] | None = None,
        labels: bool | None = None,
        support: bool | None = None,
        italic: bool = False,
        colors: Mapping[Any, str] | str | os.PathLike[str] | None = None,
        clades: Mapping[str, str | Iterable[str]] | str | Iterable[str] | None = None,
        clades_by: str | None = None,
        fold: Mapping[str, str | Iterable[str]] | str | Iterable[str] | None = None,
        fold_by: str | None = None,
        width: float | str | None = None,
        height: float | str | None = None,
        dpi: float | None = None,
        font_size: float | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the tree beside what is known of its taxa, and return the matplotlib figure.

        Parameters
        ----------
        path : path, optional
            Save it here, as .svg, .png, .pdf, .tiff or .eps. With .html, write an interactive
            page instead, which needs plotly, and return None.
        layout : {"rectangular", "circular", "unrooted"}
        metadata : path, file object or DataFrame, or a list of these, optional
            A table with a row for each taxon. Several are joined by the names of the taxa.
        color_by : str, optional
            The column that colours the tips and branches. Numbers and dates get a colour bar.
        strips : str or list of str, optional
            Columns to show as strips of colour beside the leaves.
        label_by : str, optional
            The column whose text is shown in place of the names.
        highlight : str or list of str, optional
            Taxa to mark. Their labels are always shown.
        min_support : float, optional
            Show only the support values that are at least this, as a share or a percentage.
        support_field, raw_support : optional
            As for `collapse`. With `support_field`, only that value is shown.
        support_name : str, optional
            What the figure calls the support, such as "UFBoot (%)". A tree file does not say.
        subtree : str or list of str, optional
            Draw only the smallest clade that holds these taxa.
        id_column : str, optional
            The column of names. By default the one, or the index, that names the most taxa.
        categorical : str or list of str, optional
            Columns whose numbers or dates are to be coloured as categories.
        encoding : str, optional
            The encoding of a table that is not UTF-8, such as "cp1252" or "utf-16".
        groups : dict or path, optional
            A group for some or all of the labels, in place of `metadata` and `color_by`.
        labels, support : bool, optional
            Whether to show them. By default they are left out where there is no room.
        italic : bool
            Set the names in italics, as for species, and show their underscores as blanks.
        colors : dict or path, optional
            The colour for some categories, as in {"cow": "#1f77b4", "pig": "salmon"}.
        clades : dict, optional
            Clades to label with a bar. {"Birds": ["hen", "emu"]} labels the smallest clade that
            holds those two. The name of an inner node can stand in place of the taxa.
        clades_by : str, optional
            A column. Each largest clade whose taxa share a value is labelled with it.
        fold, fold_by : optional
            As `clades` and `clades_by`, but each clade is drawn as a triangle. In a large tree,
            `fold_by` takes in some taxa with other values, if that is needed to fit a page.
        width, height : str or float, optional
            Of the whole figure, such as "180mm", "12cm" or "7in". A number is inches.
        dpi : float, optional
            The resolution. By default 200 for PNG and 300 for TIFF.
        font_size : float, optional
            Of all text, in points.
        ax : matplotlib Axes, optional
            Draw here, and not in a new figure.

        Examples
        --------
        >>> tree = fastnj.nj("examples/simulated.fasta")
        >>> figure = tree.plot("tree.svg", metadata="examples/samples.csv", color_by="host")
        """
        keywords = {name: value for name, value in locals().items() if name not in NOT_OF_PICTURE}
        from fastnj._draw.plot import picture_options, plot_tree

        return plot_tree(self._arrays, picture_options(self.labels, **keywords), path, ax)

    def _leaves(self, labels: str | Iterable[str]) -> list[int]:
        leaves = {self._arrays.leaf_index[label] for label in split_names(labels)}
        if not leaves:
            raise InputError("name at least one taxon")
        return sorted(leaves)

    def _repr_png_(self) -> bytes | None:
        try:
            return bytes(self.plot()._repr_png_())
        except ImportError:
            return None

    def __str__(self) -> str:
        from fastnj._draw.text import sketch

        return sketch(self._arrays) or f"{repr(self)[1:-1]}; total length {self.total_length:g}"

    def __len__(self) -> int:
        return len(self._arrays.labels)

    def __contains__(self, label: object) -> bool:
        return str(label) in self._arrays.label_set

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self.to_newick() == other.to_newick()

    def __hash__(self) -> int:
        return hash(self.to_newick())

    def __repr__(self) -> str:
        newick = self.to_newick(4) if len(self) <= 8 else ""
        content = newick if 0 < len(newick) <= 120 else listed(self.labels)
        rooting = "rooted" if self.is_rooted else "unrooted"
        return f"<Tree of {len(self)} leaves, {rooting}: {content}>"

    def __getstate__(self) -> dict[str, Any]:
        state = {part.name: getattr(self._arrays, part.name) for part in fields(TreeArrays)}
        return state | {"fit": self._fit}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fit = state.pop("fit", None)
        if "measures" not in state:  # up to 0.2, a name such as 80/95 was kept without its support
            state["support"] = with_those_in_names(state["support"], state.get("names", {}))
        self._arrays = TreeArrays(**state)


def _check_precision(precision: int | None) -> None:
    if precision is not None and operator.index(precision) < 0:
        raise ValueError(f"precision must be at least 0, not {precision}")


def arrays_of(tree: object) -> TreeArrays:
    """Return the arrays of a Tree, or of a tree of Biopython, scikit-bio or DendroPy."""
    if isinstance(tree, Tree):
        return tree._arrays
    if (arrays := conversions.from_other_library(tree)) is None:
        raise TypeError(
            f"expected a Tree, not {type(tree).__name__}; give one from read_newick or "
            "Tree.from_newick, or a tree of Biopython, scikit-bio or DendroPy"
        )
    return arrays
