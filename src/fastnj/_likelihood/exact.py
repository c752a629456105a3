"""The log-likelihood of a tree of any shape, with the lengths that it has."""

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import sort_children
from fastnj._kernels.likelihood.exact import site_logs
from fastnj._kernels.runtime.mathematics import gamma_rates
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._likelihood.model import GAMMA_CATEGORIES, Model, decompose
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.site_rates import log_likelihood_of_mixture


class ExactLikelihood:
    """Leaf i of the tree is row i of the patterns."""

    def __init__(self, tree: TreeArrays, patterns: Patterns, team: ThreadTeam) -> None:
        self.order = sort_children(tree, -tree.leaf_count).postorder()
        self.parent, self.length = tree.parent, np.append(tree.known_lengths(), 0)
        self.patterns, self.residues, self.team = patterns, patterns.residues[: patterns.taxa], team

    def __call__(self, model: Model) -> float:
        """Return it under a model. That is a unit of work."""
        shape = model.gamma_shape
        rates = np.ones(1) if shape is None else gamma_rates(shape, GAMMA_CATEGORIES)
        data = self.residues, len(self.patterns), self.patterns.masks, decompose(model)
        logs = np.array(
            [
                site_logs(self.order, self.parent, rate * self.length, *data, self.team)
                for rate in rates
            ]
        )
        self.team.step(1)
        is_possible = np.isfinite(logs).any(axis=0).all()
        return log_likelihood_of_mixture(logs, self.patterns.weights) if is_possible else -np.inf
