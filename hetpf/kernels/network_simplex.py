"""Optimal transport on many domains, by the network simplex method.

POT solves one problem for each call from Python, which threads cannot share. This loop does without
Python, and starts from a plan in which each member keeps what it can of its own mass.

Nodes 0 to M − 1 are the sources, and M to 2M − 1 the targets. A plan is a tree on them, and each
node holds the flow on the edge to its parent. Prices are such that those of an edge's two ends sum
to its cost. A pivot brings in an edge that costs less than that, and drops one that it empties.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel, leaf, subroutine
from hetpf.kernels.packs import PACK, full, load, padded, store, where_less
from hetpf.kernels.transport import transport_cost

_TOTAL_MASS = 2**62
# A saving below this share of the largest cost is rounding.
_LEAST_SAVING = 1e-13
# The search for an edge ends once it has seen so many targets, and found a saving.
_TARGETS_TO_SEE = 16
# Rows of a tree.
_PARENT, _FLOW, _ORDER, _RANK, _MOVED, _SPARE = range(6)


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
def _first_tree(costs: Floats, tree: Integers, prices: Floats) -> None:
    """Each step uses up one node's mass, and makes it a child of the node that has some left."""
    members, masses, order = costs.shape[0], tree[_FLOW], tree[_ORDER]
    is_done, target = tree[_MOVED], members
    is_done[:] = 0
    for step in range(2 * members - 1):
        if step < members:
            source, sink = step, members + step
        else:
            while is_done[target]:
                target += 1
            source, sink, least = 0, target, np.inf
            for other in range(members):
                cost = np.inf if is_done[other] else costs[target - members, other]
                source, least = other if cost < least else source, min(cost, least)
        child, parent = (source, sink) if masses[source] < masses[sink] else (sink, source)
        masses[parent] -= masses[child]
        tree[_PARENT, child], is_done[child] = parent, 1
        order[2 * members - 1 - step], order[0] = child, parent
    tree[_PARENT, order[0]], prices[order[0]], tree[_RANK, order[0]] = order[0], 0.0, 0
    is_done[:] = 0
    _settle(costs, tree, prices, 1)


@leaf
def _settle(costs: Floats, tree: Integers, prices: Floats, first: int) -> None:
    """Renew ranks and prices from `first` in the order, in which parents come before children."""
    members = costs.shape[0]
    for rank in range(first, 2 * members):
        node = np.uint64(tree[_ORDER, rank])
        parent = np.uint64(tree[_PARENT, node])
        cost = costs[min(node, parent), max(node, parent) - np.uint64(members)]
        tree[_RANK, node], tree[_MOVED, node], prices[node] = rank, 0, cost - prices[parent]


@leaf
def _pivot(costs: Floats, tree: Integers, prices: Floats, source: int, target: int) -> None:
    members, parents, flows, ranks = costs.shape[0], tree[_PARENT], tree[_FLOW], tree[_RANK]
    # The new edge closes a cycle. Every other edge on it loses what the new one carries.
    amount, emptied, is_left, left, right = _TOTAL_MASS + members, 0, True, source, target
    while left != right:
        if ranks[left] > ranks[right]:
            if left < members and flows[left] < amount:
                amount, emptied, is_left = flows[left], left, True
            left = parents[left]
        else:
            if right >= members and flows[right] < amount:
                amount, emptied, is_left = flows[right], right, False
            right = parents[right]
    for node, change in ((source, -amount), (target, amount)):
        while node != left:
            flows[node] += change if node < members else -change
            node = parents[node]

    # What hung from the emptied edge now hangs from the new one, and goes to the order's end.
    node, parent = (source, target) if is_left else (target, source)
    order, moved, spare, count = tree[_ORDER], tree[_MOVED], tree[_SPARE], 0
    while parent != emptied:
        spare[count], moved[node], count = node, 2, count + 1
        above, parents[node] = parents[node], parent
        amount, flows[node] = flows[node], amount
        node, parent = above, node
    kept = ranks[emptied]
    for rank in range(kept, 2 * members):
        here = np.uint64(order[rank])
        state = max(moved[here], min(moved[np.uint64(parents[here])], 1))
        moved[here], ranks[here] = state, kept
        order[np.uint64(kept)] = spare[np.uint64(count)] = here
        kept, count = kept + (state == 0), count + (state == 1)
    for index in range(count):
        order[kept + index] = spare[index]
    _settle(costs, tree, prices, kept)


@subroutine
def _optimize(costs: Floats, tree: Integers, prices: Floats, least: Floats) -> bool:
    """Pivot until no edge saves anything. `costs` are symmetric. False if that never comes."""
    members, first, tolerance = costs.shape[0], 0, _LEAST_SAVING * costs.max()
    for _ in range(100 * members * members):
        saving, target, seen = tolerance, -1, 0
        while seen < members and (target < 0 or seen < _TARGETS_TO_SEE):
            even = odd = full(np.inf)
            for source in range(0, members, 2):
                other = min(source + 1, members - 1)
                one = load(costs[source], first) - prices[source]
                two = load(costs[other], first) - prices[other]
                even, odd = where_less(one, even, one, even), where_less(two, odd, two, odd)
            store(least, 0, where_less(even, odd, even, odd))
            for lane in range(min(PACK, members - first)):
                gain = prices[members + first + lane] - least[lane]
                target, saving = first + lane if gain > saving else target, max(gain, saving)
            seen += min(PACK, members - first)
            first = first + PACK if first + PACK < members else 0
        if target < 0:
            return True
        source, cheapest = 0, np.inf
        for other in range(members):
            cost = costs[target, other] - prices[other]
            source, cheapest = other if cost < cheapest else source, min(cost, cheapest)
        _pivot(costs, tree, prices, source, members + target)
    return False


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
    start: int,
    stop: int,
) -> int:
    """Transform each active domain in place, by costs from `prior`. Returns how many failed."""
    members, failures = ensemble.shape[1], 0
    costs, least, moved = padded(members, members), padded(1, PACK)[0], np.empty(members)
    tree, prices = np.empty((6, 2 * members + 1), np.int64), np.empty(2 * members)
    ends, shares = np.empty((2, 2 * members - 1), np.uint64), np.empty(2 * members - 1)
    for domain in range(start, stop):
        if not active[domain]:
            continue
        weight = weights[domain]
        cost = transport_cost(prior, weight, cost_starts, cost_rows, factors, domain, False)
        if not cost.sum() + weight.sum() < np.inf:
            failures += 1
            continue
        for source in range(members):
            for target in range(members):
                costs[source, target] = cost[source, target]
        _whole_masses(weight, tree[_FLOW])
        each = tree[_FLOW, members]
        _first_tree(costs, tree, prices)
        failures += not _optimize(costs, tree, prices, least)
        for edge in range(shares.size):
            node = tree[_ORDER, edge + 1]
            parent = tree[_PARENT, node]
            ends[0, edge], ends[1, edge] = min(node, parent), max(node, parent) - members
            shares[edge] = tree[_FLOW, node] / each
        for position in range(row_starts[domain], row_starts[domain + 1]):
            row = ensemble[rows[position]]
            base, moved[:] = row[0], 0.0
            for edge in range(shares.size):
                moved[ends[1, edge]] += shares[edge] * (row[ends[0, edge]] - base)
            for member in range(members):
                row[member] = base + moved[member]
    return failures
