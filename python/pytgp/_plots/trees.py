"""Diagrams of the best trees."""

import math
from typing import Any

from pytgp._analysis import Tree
from pytgp._plots import canvas

#: The characters in a line of a split's box.
_WIDTH = 24


def plot_trees(trees: list[Tree], main: str | None, ax: Any, style: dict[str, Any]) -> Any:
    columns = math.ceil(math.sqrt(len(trees)))
    shape = (math.ceil(len(trees) / columns), columns)
    most_leaves = max(len(tree.state.leaves) for tree in trees)
    axes = canvas.panels(ax, [False] * len(trees), shape, max(0.8, most_leaves / 6))
    for each, tree in zip(axes, trees, strict=True):
        _draw(each, tree, style)
        title = f"height {tree.state.height[0]}, lpost {tree.state.lpost[0]:.2f}"
        canvas.label(each, title=canvas.titled(main, title))
    return canvas.drawn(axes)


def _draw(ax: Any, tree: Tree, style: dict[str, Any]) -> None:
    state, variances = tree.state, tree.model.leaf_parameters(tree.state).get("s2")
    text = {"ha": "center", "va": "center", "fontsize": 9, "parse_math": False} | style
    small_text = {"color": "0.4", "backgroundcolor": "white"} | text | {"fontsize": 7}
    # Leaves stand side by side, and a split midway between its children, which follow it.
    across: dict[int, float] = {}
    leaf = len(state.leaves)
    for node in reversed(tree.nodes.index):
        number, is_leaf = int(tree.nodes["rows"][node]), state.column[node] < 0
        depth = number.bit_length()
        if is_leaf:
            across[number], words = leaf, f"leaf {leaf}\nn = {tree.nodes['n'][node]}"
            leaf -= 1
            if variances is not None:
                words += f"\nσ² = {variances[leaf]:.2g}"
        else:
            left, right = across[2 * number], across[2 * number + 1]
            middle = across[number] = (left + right) / 2
            words = canvas.fitted(tree.condition(node, left=True).replace("<=", "≤"), _WIDTH, 2)
            ax.plot([left, middle, right], [depth + 1, depth, depth + 1], color="0.6", zorder=1)
            for side, answer in ((left, "yes"), (right, "no")):
                ax.text(0.55 * middle + 0.45 * side, depth + 0.45, answer, **small_text)
        fill = "#DCEBF5" if is_leaf else "white"
        box = {"boxstyle": "round", "facecolor": fill, "edgecolor": canvas.BLUE}
        ax.text(across[number], depth, words, bbox=box, **text)
    ax.set(xlim=(0.4, state.leaf_counts[0] + 0.6), ylim=(state.height[0] + 0.5, 0.6))
    ax.set_axis_off()
