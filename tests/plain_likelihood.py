"""Felsenstein's pruning, slowly and plainly, with SciPy's exponential and gamma distribution."""

import numpy as np
import scipy.linalg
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
