"""The recommended way to a tree: neighbor joining, minimum evolution, and maximum likelihood."""

from collections.abc import Iterable
from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._data.tree.tree import Tree
from fastnj._pipeline.methods import METHODS, build_tree
from fastnj._runtime.options import options_of
from fastnj._runtime.progress import Progress


def infer(
    data: Any,
    labels: Iterable[object] | None = None,
    *,
    likelihood: bool | str | None = None,
    effort: Literal["quick", "thorough"] | None = None,
    partitions: Any = None,
    local_support: bool = False,
    alrt: int | None = None,
    pieces: bool | None = None,
    executor: Any = None,
    negative: Literal["keep", "zero", "transfer"] | None = None,
    ties: Literal["label", "random"] = "label",
    seed: int | None = None,
    merge_identical: bool = False,
    dtype: DTypeLike | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Tree:
    """Build the most accurate tree that fastnj can. The recipe may improve between releases.

    It builds the NJ tree and refines it by minimum evolution. For DNA, RNA and protein it then
    searches by maximum likelihood, with rates that vary across sites. Distances that fragments
    leave undefined are estimated, and a warning says how many. A sequence with no known residue is
    left out, and named.

    Within a release, the Newick text is the same for every order of the labelled taxa, every
    number of threads and every CPU.

    Parameters
    ----------
    data : Alignment, array_like, DistanceMatrix, path or file object
        Anything that `nj` takes.
    likelihood : bool or str, optional
        The model of that search, as IQ-TREE spells it, in any letter case: such as "GTR+R3" or
        "LG+F+I+G4", or the path of a file in PAML's format. A name alone has four gamma rates. The
        default, "auto", chooses one by BIC. False keeps to distances.
    effort : {"quick", "thorough"}, optional
        How hard that search tries. "quick" climbs once. "thorough" climbs from many trees, and
        perturbs the best for longer. The default lies between them, and goes by the data.
    partitions : path, file object, dict or False, optional
        The parts of the alignment that each get a model and a rate, as for `read_alignment`. By
        default they are its genes, if it is several files, or those that a NEXUS file states.
    local_support : bool
        Give each inner branch its share, from 0 to 100, in the likelihoods of the three ways to
        join the subtrees around it. This is much quicker than a bootstrap, and less strict.
    alrt : int, optional
        Give each inner branch its SH-aLRT support, from so many draws of the sites, such as 1000.
        Trust a branch from 80. For a bootstrap beside it, give this to `bootstrap`.
    pieces : bool, optional
        Build the tree from pieces of some thousand taxa, with no matrix of all the distances. By
        default that is done above 25,000 distinct sequences or samples.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Build the pieces there, each on one thread unless `threads` is given, and search the windows
        of the likelihood stage. The tree is the same.
    labels, negative, ties, seed, dtype, threads
        As for `nj`, but `negative` is "zero" by default.
    merge_identical : bool
        Set equal rows of a matrix aside, as in `nj`. Identical sequences always are.
    memory : int or str, optional
        Refuse a job whose distances need more than this, such as "4G". The likelihood stage
        keeps within it by working on disk.
    progress : bool or callable, optional
        As for `nj`, counting to 100 for each stage.
    **options
        As for `nj`, such as `constant_sites` for an alignment of SNPs. If `model` is one of those
        of `likelihood`, the search uses it. With "count", the lengths are numbers of changes. Any
        other gives the distances of the first tree. `gamma` fixes the shape of the rates. For all
        but a matrix, `missing` is "fill".

    Returns
    -------
    Tree
        Unrooted. The lengths are the most likely substitutions per site. Without likelihood they
        are the balanced lengths of the distances. `Tree.fit` has the model that was fitted.

    References
    ----------
    Desper R and Gascuel O (2002). Fast and accurate phylogeny reconstruction algorithms based on
    the minimum-evolution principle. Journal of Computational Biology 9:687-705.

    Guindon S, Dufayard JF, Lefort V, Anisimova M, Hordijk W and Gascuel O (2010). New algorithms
    and methods to estimate maximum-likelihood phylogenies: assessing the performance of PhyML 3.0.
    Systematic Biology 59:307-321.

    Anisimova M, Gil M, Dufayard JF, Dessimoz C and Gascuel O (2011). Survey of branch support
    methods demonstrates accuracy, power, and robustness of fast likelihood-based approximation
    schemes. Systematic Biology 60:685-699.

    Examples
    --------
    >>> tree = fastnj.infer("examples/simulated.fasta")
    >>> {"B1", "B2", "B3", "B4"} in tree.splits()
    True
    """
    return build_tree(METHODS["infer"], data, labels, options_of(locals()))
