"""What a methods section calls each method and model, and whom it cites for them."""

import re

from fastnj._likelihood.models.families import FAMILIES

METHOD_WORDS = {
    "nj": "neighbor joining (Saitou and Nei 1987)",
    "relaxed": "relaxed neighbor joining (Evans et al. 2006)",
    "bionj": "BIONJ (Gascuel 1997)",
    "weighbor": "a form of weighted neighbor joining (Bruno et al. 2000)",
    "upgma": "UPGMA (Sokal and Michener 1958)",
    "average": "UPGMA (Sokal and Michener 1958)",
    "single": "single linkage (Lance and Williams 1967)",
    "complete": "complete linkage (Lance and Williams 1967)",
    "weighted": "weighted linkage (Lance and Williams 1967)",
    "infer": "neighbor joining (Saitou and Nei 1987) and balanced minimum evolution "
    "(Desper and Gascuel 2002)",
}
DISTANCE_WORDS = {
    "count": "counts of differences",
    "p": "uncorrected distances",
    "scaled": "counts of differences, scaled to all sites",
    "jaccard": "Jaccard distances",
    "dice": "Dice distances",
    "matching": "simple matching distances",
    "robust": "fastnj's robust distances",
    "kimura": "Kimura's two-parameter distances (Kimura 1980)",
    "kimura for protein": "Kimura's protein distances (Kimura 1983)",
    "f81": "F81 distances (Felsenstein 1981)",
    "f84": "F84 distances (Felsenstein and Churchill 1996)",
    "tn93": "Tamura-Nei distances (Tamura and Nei 1993)",
    "logdet": "LogDet distances (Lockhart et al. 1994)",
    "paralinear": "paralinear distances (Lake 1994)",
    "poisson": "Poisson-corrected distances (Zuckerkandl and Pauling 1965)",
    "fst": "Hudson's Fst (Hudson et al. 1992)",
    "nei": "Nei's standard distances (Nei 1972)",
    "chord": "chord distances (Cavalli-Sforza and Edwards 1967)",
    "mash": "Mash distances (Ondov et al. 2016), estimated with sourmash (Irber et al. 2024)",
    "jc": "Jukes-Cantor distances (Jukes and Cantor 1969)",
} | {
    name: f"distances under the {name.upper()} model ({FAMILIES['protein'][name].source})"
    for name in ("lg", "wag", "jtt")
}
SUPPORT_WORDS = {
    "felsenstein": "bootstrap support (Felsenstein 1985)",
    "transfer": "transfer bootstrap support (Lemoine et al. 2018)",
    "alrt": "SH-aLRT support (Guindon et al. 2010)",
    "local": "approximate Bayes support (Anisimova et al. 2011)",
}

# The first author and the year find each one.
REFERENCES = """\
Adachi J, Hasegawa M (1996). Journal of Molecular Evolution 42:459-468.
Adachi J, Waddell PJ, Martin W, Hasegawa M (2000). Journal of Molecular Evolution 50:348-358.
Anisimova M, Gil M, Dufayard JF, Dessimoz C, Gascuel O (2011). Systematic Biology 60:685-699.
Bruno WJ, Socci ND, Halpern AL (2000). Molecular Biology and Evolution 17:189-197.
Cavalli-Sforza LL, Edwards AWF (1967). American Journal of Human Genetics 19:233-257.
Dang CC, Le QS, Gascuel O, Le VS (2010). BMC Evolutionary Biology 10:99.
Desper R, Gascuel O (2002). Journal of Computational Biology 9:687-705.
Evans J, Sheneman L, Foster JA (2006). Journal of Molecular Evolution 62:785-792.
Felsenstein J (1981). Journal of Molecular Evolution 17:368-376.
Felsenstein J (1985). Evolution 39:783-791.
Felsenstein J, Churchill GA (1996). Molecular Biology and Evolution 13:93-104.
Gascuel O (1997). Molecular Biology and Evolution 14:685-695.
Guindon S, Dufayard JF, Lefort V, et al. (2010). Systematic Biology 59:307-321.
Hasegawa M, Kishino H, Yano T (1985). Journal of Molecular Evolution 22:160-174.
Hudson RR, Slatkin M, Maddison WP (1992). Genetics 132:583-589.
Irber L, Pierce-Ward NT, Abuelanin M, et al. (2024). Journal of Open Source Software 9:6830.
Jones DT, Taylor WR, Thornton JM (1992). Computer Applications in the Biosciences 8:275-282.
Jukes TH, Cantor CR (1969). Mammalian Protein Metabolism, volume 3, 21-132. Academic Press.
Kimura M (1980). Journal of Molecular Evolution 16:111-120.
Kimura M (1981). Proceedings of the National Academy of Sciences 78:454-458.
Kimura M (1983). The Neutral Theory of Molecular Evolution. Cambridge University Press.
Lake JA (1994). Proceedings of the National Academy of Sciences 91:1455-1459.
Lance GN, Williams WT (1967). The Computer Journal 9:373-380.
Lassmann T (2020). Bioinformatics 36:1928-1929.
Le SQ, Gascuel O (2008). Molecular Biology and Evolution 25:1307-1320.
Lemoine F, Domelevo Entfellner JB, Wilkinson E, et al. (2018). Nature 556:452-456.
Lockhart PJ, Steel MA, Hendy MD, Penny D (1994). Molecular Biology and Evolution 11:605-612.
Minh BQ, Dang CC, Vinh LS, Lanfear R (2021). Systematic Biology 70:1046-1060.
Nei M (1972). American Naturalist 106:283-292.
Nickle DC, Heath L, Jensen MA, et al. (2007). PLoS ONE 2:e503.
Ondov BD, Treangen TJ, Melsted P, et al. (2016). Genome Biology 17:132.
Posada D (2008). Molecular Biology and Evolution 25:1253-1256.
Rota-Stabelli O, Yang Z, Telford MJ (2009). Molecular Phylogenetics and Evolution 52:268-272.
Saitou N, Nei M (1987). Molecular Biology and Evolution 4:406-425.
Schwarz G (1978). The Annals of Statistics 6:461-464.
Sokal RR, Michener CD (1958). University of Kansas Science Bulletin 38:1409-1438.
Tamura K, Nei M (1993). Molecular Biology and Evolution 10:512-526.
Tavaré S (1986). Lectures on Mathematics in the Life Sciences 17:57-86.
Whelan S, Goldman N (2001). Molecular Biology and Evolution 18:691-699.
Yang Z (1994). Journal of Molecular Evolution 39:306-314.
Yang Z (1995). Genetics 139:993-1005.
Zharkikh A (1994). Journal of Molecular Evolution 39:315-329.
Zuckerkandl E, Pauling L (1965). Evolving Genes and Proteins, 97-166. Academic Press.
""".splitlines()


def references_in(text: str) -> list[str]:
    """Return the references that a text cites."""
    cited = re.findall(r"\(([\w-]+ )[^()]*?(\d{4})\)", text)
    return [
        reference
        for reference in REFERENCES
        if any(reference.startswith(author) and f"({year})" in reference for author, year in cited)
    ]
