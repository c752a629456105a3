"""Slow, obvious versions of the algorithms, in plain NumPy."""

import itertools

import numpy as np
import pytest


def joins_of(tree):
    """Return the children of each inner node, in the order in which they were joined."""
    arrays = tree._arrays
    return [arrays.children(node) for node in range(len(tree), len(arrays.parent))]


def tolerance(matrix):
    return float(matrix.max()) * (1e-5 if matrix.dtype == np.float32 else 1e-11)


def replay(matrix, tree, check_join):
    """Make the tree's joins on the matrix. `check_join` gives each new row."""
    distances, nodes = matrix.astype(float), list(range(len(matrix)))
    for new, children in enumerate(joins_of(tree), len(matrix)):
        places = [nodes.index(child) for child in children]
        row = check_join(distances, places, children, tree._arrays.length[children])
        first, second = places[:2]
        distances[first] = distances[:, first] = row
        distances[first, first], nodes[first] = 0, new
        distances = np.delete(np.delete(distances, second, 0), second, 1)
        del nodes[second]


def least_off_diagonal(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)].min()


def replay_nj(matrix, tree):
    """Check that each join had the least Q, and the textbook branch lengths."""
    slack = tolerance(matrix)

    def check_join(d, places, _, lengths):
        i, j = places[:2]
        u = d.sum(axis=1) / (len(d) - 2) if len(d) > 2 else np.zeros(2)
        q = d - u[:, None] - u
        assert q[i, j] <= least_off_diagonal(q) + slack
        to_first = (d[i, j] + u[i] - u[j]) / 2
        row = (d[i] + d[j] - d[i, j]) / 2
        expected = [to_first, d[i, j] - to_first, *row[places[2:]]]
        assert lengths == pytest.approx(expected, abs=slack, rel=0)
        return row

    assert len(joins_of(tree)) == (len(matrix) - 2 if len(matrix) > 2 else len(matrix) - 1)
    replay(matrix, tree, check_join)


def replay_upgma(matrix, tree):
    """Check that each join was of the closest pair, at half its distance."""
    slack = tolerance(matrix)
    size, height = [1] * len(matrix), [0.0] * len(matrix)

    def check_join(d, places, children, lengths):
        (i, j), (a, b) = places, children
        assert d[i, j] <= least_off_diagonal(d) + slack
        size.append(size[a] + size[b])
        height.append(d[i, j] / 2)
        expected = [height[-1] - height[a], height[-1] - height[b]]
        assert lengths == pytest.approx(expected, abs=slack, rel=0)
        return (size[a] * d[i] + size[b] * d[j]) / size[-1]

    assert len(joins_of(tree)) == len(matrix) - 1
    replay(matrix, tree, check_join)


def star_length(d, i, j):
    """Saitou and Nei's S: the length of the star tree with i and j drawn out as neighbors."""
    others = [k for k in range(len(d)) if k not in (i, j)]
    among_others = sum(d[k, m] for k, m in itertools.combinations(others, 2))
    to_others = sum(d[i, k] + d[j, k] for k in others)
    return to_others / (2 * len(others)) + d[i, j] / 2 + among_others / len(others)


def branches(tree, rooted=False):
    """Return the length of each branch, by the taxa on its side without the first label."""
    everyone, found = frozenset(tree.labels), {}
    for node in tree.preorder():
        side = frozenset(node.labels)
        if not rooted and min(everyone) in side:
            side = everyone - side
        if node.parent is not None:
            found[side] = found.get(side, 0) + (node.length or 0)
    return found


def assert_same_tree(tree, expected, slack=1e-9, rooted=False):
    assert branches(tree, rooted) == pytest.approx(branches(expected, rooted), abs=slack)


def links_of(tree):
    """Return the unrooted tree as the neighbors of each node. A leaf is known by its label."""
    tree, links = tree.unroot(), {}
    for node in tree.preorder():
        around = [*node.children, *[node.parent] * (node.parent is not None)]
        own, *others = (each.name if each.is_leaf else each for each in [node, *around])
        links[own] = others
    return links


def pauplin_length(links, distances, labels):
    """Sum each distance, divided at every node on its path by the ways on from there."""
    total = 0
    for row, label in enumerate(labels):
        walks = [(label, node, 1.0) for node in links[label]]
        for previous, node, weight in walks:
            ahead = [other for other in links[node] if other != previous]
            walks += [(node, other, weight / len(ahead)) for other in ahead]
            total += 0 if ahead else weight * float(distances[row, labels.index(node)]) / 2
    return total


def regraftings(links, radius=None):
    """Yield every tree that one pruning and regrafting makes of a binary one."""
    for joint in (node for node in links if len(links[node]) == 3):
        for moved in links[joint]:
            a, b = (node for node in links[joint] if node != moved)
            walks = [(joint, a, 0), (joint, b, 0)]
            for previous, node, steps in walks:
                for ahead in links[node] if steps != radius else []:
                    if ahead != previous:
                        walks.append((node, ahead, steps + 1))
                        new = {key: list(value) for key, value in links.items()}
                        changes = [(a, joint, b), (b, joint, a)]
                        for at, old, to in [*changes, (node, ahead, joint), (ahead, node, joint)]:
                            new[at][new[at].index(old)] = to
                        yield new | {joint: [moved, node, ahead]}


def share_of_true_splits(tree, true):
    return len(tree.splits() & true.splits()) / len(true.splits())
