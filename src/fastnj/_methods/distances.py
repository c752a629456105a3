"""A distance matrix from an alignment."""

from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._distances.from_alignment import DistanceOptions, Sites, compute_distances
from fastnj._methods.pipeline import as_alignment
from fastnj._progress import Progress, thread_team
from fastnj._values.matrix import DistanceMatrix


def pairwise_distances(
    alignment: Any,
    model: Literal["count", "p", "jc", "kimura"] = "kimura",
    *,
    gaps: Literal["pairwise", "complete"] = "pairwise",
    max_distance: float | None = None,
    alphabet: str | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> DistanceMatrix:
    """Compute the evolutionary distance between every two sequences.

    Parameters
    ----------
    alignment : Alignment, dict, path or file object
        Or a Biopython or scikit-bio alignment.
    model : {"count", "p", "jc", "kimura"}
        The number of differing sites; their share, p; Jukes and Cantor's correction for 4 or 20
        states; or Kimura's, which is the two-parameter model for DNA and, for protein,
        -ln(1 - p - 0.2 p^2) below p = 0.75 and Dayhoff's PAM distance from there to 0.93.
    gaps : {"pairwise", "complete"}
        Leave out gaps and ambiguous residues pair by pair, or drop every column that has one.
    max_distance : float, optional
        No distance is greater. A pair that is saturated or has no site in common gets it, with
        one warning for all. By default 10; 1 for "p", and the number of columns for "count".
    alphabet : {"dna", "protein"}, optional
        By default it is decided from all the sequences.
    dtype, threads, progress
        As for `nj`, counting pairs.

    References
    ----------
    Jukes TH and Cantor CR (1969). Evolution of protein molecules. In Munro HN (ed.), Mammalian
    Protein Metabolism, volume 3, 21-132. Academic Press.

    Kimura M (1980). A simple method for estimating evolutionary rates of base substitutions
    through comparative studies of nucleotide sequences. Journal of Molecular Evolution 16:111-120.

    Kimura M (1983). The Neutral Theory of Molecular Evolution. Cambridge University Press.

    Examples
    --------
    >>> sequences = {"a": "ACGTACGT", "b": "ACGTACGA", "c": "AC-TNCCA"}
    >>> fastnj.pairwise_distances(sequences, "count").to_condensed()
    array([1., 2., 1.])
    """
    distance_options = DistanceOptions(model, gaps, max_distance)
    with thread_team(threads, progress, "distances") as team:
        alignment = as_alignment(alignment, alphabet)
        labels, kernel = (
            alignment.labels,
            Sites(alignment, None, distance_options, team).model(team),
        )
        del alignment
        matrix = DistanceMatrix._wrap(compute_distances(kernel, dtype, team), labels)
        team.finish()
    return matrix
