"""Felsenstein's pruning, slowly and plainly, with SciPy's exponential and gamma distribution."""

import numpy as np
import scipy.linalg
import scipy.spatial
import scipy.stats

from fastnj._data.alphabets import ALPHABETS
from fastnj._data.substitution import protein_model


def gamma_rates(shape):
    edges = scipy.stats.gamma.ppf([0, 0.25, 0.5, 0.75, 1], shape)
    return 4 * np.diff(scipy.stats.gamma.cdf(edges, shape + 1))


def rate_matrix(model):
    if model == "jc":
        return np.full((4, 4), 1 / 3) - np.eye(4) * 4 / 3, np.full(4, 0.25)
    return protein_model(model)


def site_logs(tree, sequences, model, rate=1):
    rates, frequencies = rate_matrix(model) if isinstance(model, str) else model
    alphabet = ALPHABETS["dna" if len(frequencies) == 4 else "protein"]
    table = np.ones((256, len(frequencies)))
    for letter, states in alphabet.meanings.items():
        states = states.replace("U", "C").replace("O", "K")
        table[ord(letter)] = [state in states for state in alphabet.states]
    partials, logs = {}, 0
    for node in tree.postorder():
        partial = 1 if node.children else table[list(sequences[node.name].encode())]
        for child in node.children:
            partial = partial * (
                partials.pop(child) @ scipy.linalg.expm(rates * rate * child.length).T
            )
            logs = logs + np.log(most := partial.max(axis=1))
            partial = partial / most[:, None]
        partials[node] = partial
    return logs + np.log(partials[tree.root] @ frequencies)


def log_likelihood(tree, sequences, model, gamma=None):
    logs = [
        site_logs(tree, sequences, model, rate) for rate in (gamma_rates(gamma) if gamma else [1])
    ]
    return (np.logaddexp.reduce(logs) - np.log(len(logs))).sum()


def mixed(tree, sequences, model, mixture):
    """Return each site's log-likelihood under some pairs of a rate and its share."""
    logs = [site_logs(tree, sequences, model, rate) + np.log(share) for rate, share in mixture]
    return np.logaddexp.reduce(logs)


def fitted_site_logs(tree, sequences, fit):
    """Do the same from the public parameters of a fit."""
    frequencies = np.array(list(fit.frequencies.values()))
    frequencies /= frequencies.sum()
    rates = scipy.spatial.distance.squareform(list(fit.exchange_rates.values())) * frequencies
    rates -= np.diag(rates.sum(axis=1))
    rates /= -(rates.diagonal() * frequencies).sum()
    mixture = [(fit.rate * max(rate, 1e-12), share) for rate, share in fit.site_rates]
    return mixed(tree, sequences, (rates, frequencies), mixture)
