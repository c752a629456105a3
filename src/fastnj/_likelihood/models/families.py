"""The table of the models of substitution, before any is fitted. To add one, list it here."""

from typing import NamedTuple

import numpy as np

from fastnj._data.substitution import Values


class Family(NamedTuple):
    """`classes` has a digit for each of the rates AC, AG, AT, CG, CT and GT, which are fitted.

    Those with the same digit are equal.
    """

    name: str  # as IQ-TREE spells it
    source: str = ""  # for a methods section
    classes: str = ""
    counts_frequencies: bool = False

    @property
    def directions(self) -> Values:
        """A row for each class, that marks its rates. That of GT is the last."""
        digits = sorted(set(self.classes), key=lambda digit: (digit == self.classes[-1], digit))
        return np.array([[own == digit for own in self.classes] for digit in digits], float)

    @property
    def free_rates(self) -> int:
        """How many exchange rates are free. Only their ratios count."""
        return max(len(set(self.classes)) - 1, 0)


def _pair(counted: str, equal: str, classes: str, *sources: str) -> list[Family]:
    """Return a model of DNA with the frequencies of the alignment, and with equal ones."""
    return [Family(counted, sources[0], classes, True), Family(equal, sources[-1], classes)]


DNA = [
    *_pair("GTR", "SYM", "012345", "Tavaré 1986", "Zharkikh 1994"),
    *_pair("TVM", "TVMe", "012314", "Posada 2008"),
    *_pair("TIM", "TIMe", "012230", "Posada 2008"),
    *_pair("TIM2", "TIM2e", "010232", "Posada 2008"),
    *_pair("TIM3", "TIM3e", "012032", "Posada 2008"),
    *_pair("K3Pu", "K3P", "012210", "Kimura 1981"),
    *_pair("TPM2u", "TPM2", "010212", "Posada 2008"),
    *_pair("TPM3u", "TPM3", "012012", "Posada 2008"),
    *_pair("TN", "TNe", "010020", "Tamura and Nei 1993"),
    *_pair("HKY", "K2P", "010010", "Hasegawa et al. 1985", "Kimura 1980"),
    *_pair("F81", "JC", "", "Felsenstein 1981", "Jukes and Cantor 1969"),
    Family("F84", "Felsenstein and Churchill 1996", "010010", True),
]
# `_data/protein_rates.py` has their numbers.
PROTEIN = [
    Family("LG", "Le and Gascuel 2008"),
    Family("WAG", "Whelan and Goldman 2001"),
    Family("JTT", "Jones et al. 1992"),
    *(
        Family(f"Q.{data}", "Minh et al. 2021")
        for data in ("pfam", "bird", "insect", "mammal", "plant", "yeast")
    ),
    Family("mtREV", "Adachi and Hasegawa 1996"),
    Family("mtZOA", "Rota-Stabelli et al. 2009"),
    Family("cpREV", "Adachi et al. 2000"),
    Family("FLU", "Dang et al. 2010"),
    Family("HIVb", "Nickle et al. 2007"),
    Family("Poisson", "Zuckerkandl and Pauling 1965"),
]
# By alphabet and name. The choice of a model starts from the first.
FAMILIES = {
    alphabet: {family.name.lower(): family for family in families}
    for alphabet, families in [("dna", DNA), ("protein", PROTEIN)]
}
NEVER_CHOSEN = ("f84", "poisson")
SYNONYMS = {
    "dna": {
        "jc69": "jc",
        "kimura": "k2p",
        "k80": "k2p",
        "hky85": "hky",
        "tn93": "tn",
        "trn": "tn",
        "k81": "k3p",
        "k81u": "k3pu",
        "k81uf": "k3pu",
        "trnef": "tne",
        "tim1": "tim",
        "tim1e": "time",
    },
    "protein": {"jc": "poisson"},
}


def find_name(text: str, alphabet: str) -> str | None:
    """Return the family that a name without suffixes stands for in this alphabet, if any."""
    name = SYNONYMS.get(alphabet, {}).get(text.lower(), text.lower())
    return name if name in FAMILIES.get(alphabet, ()) else None


def is_named(text: str) -> bool:
    """Say whether a name without suffixes is that of a family, in any alphabet."""
    return any(find_name(text, alphabet) for alphabet in FAMILIES)
