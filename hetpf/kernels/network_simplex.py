"""Optimal transport between the members of each domain, by the network simplex method.

Nodes 0 to M − 1 are the sources, and M to 2M − 1 the targets. A plan is a tree on them, and each
node holds the flow and the cost of the edge to its parent. Prices are such that those of an edge's
two ends sum to its cost. A pivot brings in an edge that costs less than that, and drops one that it
empties.

The nodes stand in an order in which each is followed at once by all that hang from it. So a subtree
is one stretch of that order, which begins at its root's rank and is as long as its root's size.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.simd import LANES, full, indices, least, lesser, load, padded, where_less
from hetpf.kernels.transport import write_costs
from hetpf.kernels.vectors import at

_TOTAL_MASS = 2**62
# A saving below this share of the largest cost is rounding.
_LEAST_SAVING = 1e-13
# The search for an edge ends once it has seen so many targets, and found a saving.
_TARGETS_TO_SEE = 3
# Rows of a tree.
_PARENT, _FLOW, _ORDER, _RANK, _SIZE, _SPARE = range(6)


@leaf
def _whole_masses(weights: Floats, masses: Integers) -> None:
    """Write the nodes' masses as whole numbers, each a little raised or not.

    No part of the sources then weighs as much as a part of the targets. So no edge of a tree is
    empty, every pivot lowers the cost, and the method cannot go round in circles.
    """
    members, heaviest = weights.size, 0
    step = members + 1
    each = _TOTAL_MASS // (step * members)
    missing = each * members
    for member in range(members):
        steps = int(weights[member] * (each * members))
        masses[member], masses[members + member] = steps * step + 1, each * step
        heaviest = member if weights[member] > weights[heaviest] else heaviest
        missing -= steps
    masses[heaviest] += missing * step
    masses[2 * members - 1] += members


@leaf
def _cheapest(costs: Floats, prices: Floats) -> int:
    """Find the source whose cost minus its price is least. Both rows are padded."""
    best, places = full(np.inf), full(0.0)
    for first in range(0, costs.size, LANES):
        cost = load(costs, first) - load(prices, first)
        places = where_less(cost, best, first, places)
        best = lesser(cost, best)
    return int(least(where_less(least(best), best, np.inf, places + indices(0))))


@leaf
def _first_tree(costs: Floats, tree: Integers, edges: Floats, prices: Floats) -> None:
    """Build a first plan: each member keeps what mass it can, and gets the rest from nearby.

    Each step uses up one node's mass, and makes it a child of the node that has some left.
    """
    members, masses, parents = costs.shape[0], tree[_FLOW], tree[_PARENT]
    order, ranks, sizes, children = tree[_ORDER], tree[_RANK], tree[_SIZE], tree[_SPARE]
    for node in range(2 * members):
        sizes[node], parents[node], prices[node] = 1, -1, 0.0
    waiting, parent = members, 0
    for step in range(2 * members - 1):
        if step < members:
            source, target = step, members + step
        else:
            while parents[waiting] >= 0:
                waiting += 1
            source, target = _cheapest(costs[waiting - members], prices), waiting
        child, parent = (source, target) if masses[source] < masses[target] else (target, source)
        masses[parent] -= masses[child]
        parents[child], edges[child] = parent, costs[source, target - members]
        children[step] = child
        ranks[child] = sizes[parent]  # counted from its parent, for now
        sizes[parent] += sizes[child]
        prices[child] = -np.inf  # so that it is never the cheapest again
    parents[parent], ranks[parent], order[0] = parent, 0, parent
    for step in range(2 * members - 2, -1, -1):
        node = children[step]
        ranks[node] += ranks[parents[node]]
        order[ranks[node]], prices[node] = node, edges[node] - prices[parents[node]]


@leaf
def _first_emptied(tree: Integers, source: int, target: int) -> tuple[int, int, bool]:
    """Find the leaving edge on the cycle that a new edge closes, where alternate edges lose flow.

    Returns the cycle's top, the node whose edge is emptied first, and whether that is on the
    source's side.
    """
    parents, flows, ranks, sizes = tree[_PARENT], tree[_FLOW], tree[_RANK], tree[_SIZE]
    members, endless = parents.size // 2, _TOTAL_MASS + parents.size
    amount, emptied, top, goal = endless, 0, source, ranks[at(target)]
    while not 0 <= goal - ranks[at(top)] < sizes[at(top)]:
        flow = flows[at(top)] if top < members else endless
        emptied, amount = top if flow < amount else emptied, min(flow, amount)
        top = parents[at(top)]
    node, on_source_side = target, amount
    while node != top:
        flow = flows[at(node)] if node >= members else endless
        emptied, amount = node if flow < amount else emptied, min(flow, amount)
        node = parents[at(node)]
    return top, emptied, amount == on_source_side


@leaf
def _change_upwards(tree: Integers, node: int, top: int, change: int, growth: int) -> None:
    """From `node` to just below `top`, sources' flows gain `change`, and targets' lose it."""
    parents, flows, sizes = tree[_PARENT], tree[_FLOW], tree[_SIZE]
    while node != top:
        flows[at(node)] += change if node < parents.size // 2 else -change
        sizes[at(node)] += growth
        node = parents[at(node)]


@leaf
def _pivot(
    tree: Integers, edges: Floats, prices: Floats, source: int, target: int, cost: float
) -> None:
    """Exchange the emptied edge for the new one, and hang its subtree from that."""
    parents, flows, ranks, sizes = tree[_PARENT], tree[_FLOW], tree[_RANK], tree[_SIZE]
    order, moved = tree[_ORDER], tree[_SPARE]
    top, emptied, is_source_side = _first_emptied(tree, source, target)
    amount, count, old_rank = flows[at(emptied)], sizes[at(emptied)], ranks[at(emptied)]
    node, parent, change = (source, target, -amount) if is_source_side else (target, source, amount)
    _change_upwards(tree, parent, top, -change, count)
    _change_upwards(tree, parents[at(emptied)], top, change, -count)

    # The path up to the emptied edge turns round. Each of its nodes brings its subtree along into
    # `moved`, without the inner part that is there already.
    new_rank, inner_rank, inner_size = ranks[at(parent)] + 1, ranks[at(node)], 0
    while parent != emptied:
        here = at(node)
        rank, size = ranks[here], sizes[here]
        for index in range(size - inner_size):
            skipped = inner_size if rank + index >= inner_rank else 0
            moved[at(inner_size + index)] = order[at(rank + index + skipped)]
        sizes[here], inner_rank, inner_size = count - inner_size, rank, size
        flow = flows[here] + (change if node < parents.size // 2 else -change)
        amount, flows[here] = flow, amount
        cost, edges[here] = edges[here], cost
        node, parents[here], parent = parents[here], parent, node

    # The nodes between the subtree's old and new places make way.
    if new_rank <= old_rank:
        for rank in range(old_rank + count - 1, new_rank + count - 1, -1):
            other = order[at(rank - count)]
            order[at(rank)], ranks[at(other)] = other, rank
    else:
        new_rank -= count
        for rank in range(old_rank, new_rank):
            other = order[at(rank + count)]
            order[at(rank)], ranks[at(other)] = other, rank
    for index in range(count):
        other = moved[at(index)]
        order[at(new_rank + index)], ranks[at(other)] = other, new_rank + index
        prices[at(other)] = edges[at(other)] - prices[at(parents[at(other)])]


@leaf
def _optimize(
    costs: Floats, tree: Integers, edges: Floats, prices: Floats, tolerance: float, most_pivots: int
) -> bool:
    """Pivot until no edge saves anything. `costs` are symmetric. False if that never comes."""
    members, candidate = costs.shape[0], 0
    for _ in range(most_pivots):
        saving, target, seen = tolerance, -1, 0
        while seen < members and (target < 0 or seen < _TARGETS_TO_SEE):
            line, best = costs[at(candidate)], full(np.inf)
            for first in range(0, members, LANES):
                best = lesser(load(line, first) - load(prices, first), best)
            gain = prices[at(members + candidate)] - least(best)
            target, saving = candidate if gain > saving else target, max(gain, saving)
            seen, candidate = seen + 1, candidate + 1 if candidate + 1 < members else 0
        if target < 0:
            return True
        line = costs[at(target)]
        source = _cheapest(line, prices)
        _pivot(tree, edges, prices, source, members + target, line[at(source)])
    return False


@leaf
def _follow_plan(tree: Integers, each: int, row: Floats, moved: Floats) -> None:
    """Apply the plan: each member of `row` becomes the mean of the mass `each` that it gets."""
    members, base = row.size, row[0]
    for member in range(members):
        moved[member] = 0.0
    for rank in range(1, 2 * members):
        node = tree[_ORDER, rank]
        parent = tree[_PARENT, at(node)]
        source, target = at(min(node, parent)), at(max(node, parent) - members)
        moved[target] += tree[_FLOW, at(node)] * (row[source] - base)
    for member in range(members):
        row[member] = base + moved[member] / each


@kernel
def transport_domains(
    ensemble: Floats,
    prior: Floats,
    weights: Floats,
    active: Booleans,
    row_starts: Integers,
    rows: Integers,
    cost_starts: Integers,
    cost_rows: Integers,
    factors: Floats,
    most_pivots: int,
    unsolved: Booleans,
    start: int,
    stop: int,
) -> int:
    """Transform each active domain in place, by costs from `prior`.

    One that overflows or takes too many pivots is left alone, and marked in `unsolved`. Returns how
    many there are.
    """
    members, failures = ensemble.shape[1], 0
    work, tree = padded(members + 1, members), np.empty((6, 2 * members), np.int64)
    costs, values = work[:members], work[members]
    by_node = padded(3, 2 * members)
    edges, prices, moved = by_node[0], by_node[1], by_node[2]
    for domain in range(start, stop):
        if not active[domain]:
            continue
        links, weight = slice(cost_starts[domain], cost_starts[domain + 1]), weights[domain]
        mean = write_costs(prior, cost_rows[links], factors[links], values, costs)
        # By the triangle inequality, no cost is above four times this.
        large, is_solved = costs[0, :members].max(), False
        if 4 * members * (mean + large) + weight.sum() < np.inf:
            for source in range(members):
                for beyond in range(members, values.size):
                    costs[source, beyond] = np.inf
            _whole_masses(weight, tree[_FLOW])
            each = tree[_FLOW, members]
            _first_tree(costs, tree, edges, prices)
            is_solved = _optimize(costs, tree, edges, prices, _LEAST_SAVING * large, most_pivots)
        if not is_solved:
            unsolved[domain] = True
            failures += 1
            continue
        for position in range(row_starts[domain], row_starts[domain + 1]):
            _follow_plan(tree, each, ensemble[rows[position]], moved)
    return failures
