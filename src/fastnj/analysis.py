"""Whether a tree fits the data, how well, and how it came about.

Every function that takes distances takes all that `nj` does, and in `**options` its keywords
`dtype`, `threads` and `progress` and those for alignments and matrices.

Examples
--------
>>> bool(fastnj.analysis.check_additive([3, 7, 9, 6, 8, 6]))
True
"""

from fastnj._api.analysis.log_likelihood import log_likelihood
from fastnj._api.analysis.measures import (
    TieSensitivity,
    balanced_length,
    count_trees,
    fit_error,
    fit_lengths,
    nj_steps,
    tie_sensitivity,
    upgma_steps,
)
from fastnj._api.analysis.root_to_tip import RootToTip, root_to_tip
from fastnj._api.analysis.tree_likeness import (
    additive_tree,
    check_additive,
    check_metric,
    check_ultrametric,
    ultrametric_tree,
)
from fastnj._api.distances import within_groups
from fastnj._distance.conditions import Check, Witness, WitnessError
from fastnj._distance.groups import WithinGroup
from fastnj._distance.trees.steps import Step, Steps

__all__ = [
    "Check",
    "RootToTip",
    "Step",
    "Steps",
    "TieSensitivity",
    "WithinGroup",
    "Witness",
    "WitnessError",
    "additive_tree",
    "balanced_length",
    "check_additive",
    "check_metric",
    "check_ultrametric",
    "count_trees",
    "fit_error",
    "fit_lengths",
    "log_likelihood",
    "nj_steps",
    "root_to_tip",
    "tie_sensitivity",
    "ultrametric_tree",
    "upgma_steps",
    "within_groups",
]
