"""Prints the tree of a jplace file, with each sample on its first branch. It has no lengths."""

import json
import re
import sys
from collections import defaultdict


def grafted(jplace: dict) -> str:
    samples, branch = defaultdict(list), jplace["fields"].index("edge_num")
    for placed in jplace["placements"]:
        samples[placed["p"][0][branch]] += placed["n"]
    open_clades = [[]]
    for token in re.findall(
        r"[()]|\{\d+\}|:[^{]*|[^(),:;{]+", re.sub(r"\)[^(),:;{]+", ")", jplace["tree"])
    ):
        if token == "(":
            open_clades.append([])
        elif token == ")":
            open_clades[-2:] = [[*open_clades[-2], f"({','.join(open_clades[-1])})"]]
        elif token.startswith("{"):
            for sample in samples.pop(int(token[1:-1]), []):
                open_clades[-1][-1] = f"({open_clades[-1][-1]},{sample})"
        elif not token.startswith(":"):
            open_clades[-1].append(token)
    unplaced = [sample for left in samples.values() for sample in left]
    return f"({','.join([open_clades[0][0][1:-1], *unplaced])});"


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        print(grafted(json.load(file)))
