"""A randomised search for few two-qubit gates that make a commuting set commute qubit-wise.

The set is given by its `columns`. Columns that XOR to zero spell a Pauli string that commutes with the whole set,
and folding that string onto one qubit finishes the qubit.
"""

import numpy as np

from schedules.pauli.bits import Bools, Floats, Ints, Words
from schedules.pauli.jit import ONE, ZERO, bit, kernel, popcount, subroutine, uniform
from schedules.synthesis.blocks import BLOCK, MOVES, UNREACHABLE, Bases, shape_of
from schedules.synthesis.couplings import Graph


@kernel
def search(columns: Words, graph: Graph, table: Bases, tries: int, fewest: int, state: Words) -> Ints:
    """The cheapest of `tries` runs, as rows (qubit, letter, qubit, letter). One that costs `fewest` is the last."""
    qubits, costs = len(columns), graph.costs
    moves = np.empty((2 * qubits * qubits + 16, 4), np.int64)
    best, lowest = moves[:0], np.inf
    open_qubits, letters = np.empty(qubits, np.int64), np.empty(qubits, np.int64)
    for attempt in range(tries):
        if lowest <= fewest:
            break
        current, count, priced, cost, solved = columns.copy(), 0, 0, 0.0, False
        while True:
            for move in range(priced, count):
                cost += costs[moves[move, 0], moves[move, 2]]
            priced, remaining = count, 0
            for q in range(qubits):
                if not solved and _conserved(current, q) == 0:
                    open_qubits[remaining] = q
                    remaining += 1
            if remaining == 0 or cost + remaining // 2 >= lowest:
                break
            # The table counts gates but not their errors, so on a device some runs do without it.
            if remaining <= BLOCK and (graph.complete or attempt % 4 != 3):
                block = _block_around(open_qubits[:remaining], graph.toward)
                total = _solve_block(current, block, graph.coupled, table, moves, count)
                if total >= 0:
                    count, solved = total, True
                    continue
            # Runs differ in how far they trust the costs.
            _light_string(current, open_qubits[:remaining], graph, 0.5 * (attempt % 4), state, letters)
            if count + 4 * qubits > len(moves):
                moves = np.concatenate((moves, moves))
            count = _fold(current, letters, graph, state, moves, count)
        if remaining == 0 and cost < lowest:
            best, lowest, moves = moves[:count], cost, np.empty(moves.shape, np.int64)
    return best


@kernel
def solve_blocks(columns: Words, blocks: Ints, coupled: Bools, table: Bases) -> Ints:
    """The fewest moves for a set that commutes on each of the (blocks, 4) qubits, which are padded with -1."""
    moves, count = np.empty((8 * len(blocks), 4), np.int64), 0
    for block in blocks:
        count = _solve_block(columns, block, coupled, table, moves, count)
    return moves[:count]


@subroutine
def _solve_block(columns: Words, block: Ints, coupled: Bools, table: Bases, moves: Ints, count: int) -> int:
    """Write the fewest moves that finish a block from row `count` on. Return the new count, or -1 if none do.

    The columns are not updated.
    """
    needed, highest = np.empty(len(columns), np.int64), 0
    for row in range(len(needed)):
        needed[row] = 0
        for slot in range(BLOCK):
            if block[slot] >= 0:
                own = columns[block[slot]]
                needed[row] |= (bit(own, 2, row) + 2 * bit(own, 1, row)) << (2 * slot)
        highest = max(highest, needed[row])
    shape, best, fewest = shape_of(block, coupled), -1, UNREACHABLE
    gates, holds, after = table.gates[shape], table.holds, table.after
    for basis in table.holders[highest]:
        if gates[basis] < fewest:
            held = 0
            while held < len(needed) and holds[needed[held], basis]:
                held += 1
            if held == len(needed):
                best, fewest = basis, gates[basis]
    if best < 0:
        return -1
    while gates[best] > 0:
        move = 0
        while not (shape >> (move // 9)) & 1 or gates[after[best, move]] >= gates[best]:
            move += 1
        moves[count, 0], moves[count, 1] = block[MOVES[move, 0]], MOVES[move, 1]
        moves[count, 2], moves[count, 3] = block[MOVES[move, 2]], MOVES[move, 3]
        best, count = after[best, move], count + 1
    return count


@subroutine
def _conserved(columns: Words, qubit: int) -> int:
    """The letter on a finished qubit that commutes with the set, Z first; 0 on any other qubit."""
    for letter in (2, 1, 3):
        bits = ZERO
        for word in range(columns.shape[2]):
            bits |= columns[qubit, letter, word]
        if bits == ZERO:
            return letter
    return 0


@subroutine
def _block_around(qubits: Ints, toward: Ints) -> Ints:
    """Up to four qubits, then those that lie between them while the block has room, then -1."""
    block, size = np.empty(BLOCK, np.int64), len(qubits)
    for slot in range(BLOCK):
        block[slot] = qubits[slot] if slot < size else -1
    for i in range(1, size):
        step = toward[block[i], block[0]]
        while size < BLOCK:
            for slot in range(size):
                step = -1 if step == block[slot] else step
            if step < 0:
                break
            block[size], size, step = step, size + 1, toward[step, block[0]]
    return block


@subroutine
def _reduce(rows: Words, pivots: Ints, rank: int, words: int) -> int:
    """Eliminate row `rank` by those above. Return its lowest bit within the first `words`, or -1."""
    for above in range(rank):
        mask = ZERO - np.uint64(bit(rows, rank, pivots[above]))
        for word in range(rows.shape[1]):
            rows[rank, word] ^= rows[above, word] & mask
    for word in range(words):
        if rows[rank, word]:
            return 64 * word + popcount((rows[rank, word] - ONE) & ~rows[rank, word])
    return -1


@subroutine
def _other(letter: int, state: Words) -> int:
    """One of the two letters that anticommute with this one, at random."""
    return (letter + int(2 * uniform(state))) % 3 + 1


@subroutine
def _light_string(columns: Words, qubits: Ints, graph: Graph, slack: float, state: Words, out: Ints) -> None:
    """Find a cheap string on `qubits` that commutes with the set, by eliminating columns in random orders.

    `slack` blurs the costs, so that runs differ by more than their ties.
    """
    words, size, distances = columns.shape[2], len(qubits), graph.distances
    rows, pivots = np.empty((size + 1, 3 * words), np.uint64), np.empty(size + 1, np.int64)
    keys, support, nearest = np.empty(size), np.empty(size, np.int64), np.empty(size)
    order, links, lowest = np.empty(size, np.int64), np.empty(size, np.int64), np.inf
    for _ in range(4 if graph.complete else 8):
        centre = qubits[int(uniform(state) * size)]
        for i in range(size):
            key, at = (0.0 if graph.complete else distances[centre, qubits[i]]) + 2 * uniform(state), i
            while at > 0 and keys[at - 1] > key:
                keys[at], order[at] = keys[at - 1], order[at - 1]
                at -= 1
            keys[at], order[at] = key, qubits[i]
        rank = 0
        for q in order:
            letter, found = 1 + int(3 * uniform(state)), 0
            for _ in range(2):
                # A row is a column, then the x and the z bits of the string that it belongs to.
                for word in range(words):
                    rows[rank, word] = columns[q, letter, word]
                    rows[rank, words + word] = rows[rank, 2 * words + word] = ZERO
                rows[rank, words + (q >> 6)] = np.uint64(letter & 1) << np.uint64(q & 63)
                rows[rank, 2 * words + (q >> 6)] = np.uint64(letter >> 1) << np.uint64(q & 63)
                letter = letter % 3 + 1
                pivots[rank] = _reduce(rows, pivots, rank, words)
                if pivots[rank] >= 0:
                    rank += 1
                    continue
                weight = 0
                for word in range(words):
                    weight += popcount(rows[rank, words + word] | rows[rank, 2 * words + word])
                cost = weight - 1 + (slack + 0.01) * uniform(state)
                if cost < lowest and not graph.complete:
                    found = 0
                    for r in qubits:
                        if bit(rows, rank, 64 * words + r) | bit(rows, rank, 128 * words + r):
                            support[found] = r
                            found += 1
                    cost += 2 * (_spanning_tree(support[:found], distances, nearest, links) - (weight - 1))
                if cost < lowest:
                    lowest = cost
                    for r in range(len(out)):
                        has_x, has_z = bit(rows, rank, 64 * words + r), bit(rows, rank, 128 * words + r)
                        out[r] = has_x + 2 * has_z


@subroutine
def _spanning_tree(support: Ints, distances: Floats, nearest: Floats, links: Ints) -> float:
    """Prim's algorithm. Leaves `support` in the order of joining, each with its parent in `links`."""
    total = 0.0
    for joined in range(1, len(support)):
        pick = joined
        for i in range(joined, len(support)):
            if joined == 1 or distances[support[joined - 1], support[i]] < nearest[i]:
                nearest[i], links[i] = distances[support[joined - 1], support[i]], support[joined - 1]
            if nearest[i] < nearest[pick]:
                pick = i
        support[joined], support[pick] = support[pick], support[joined]
        nearest[joined], nearest[pick] = nearest[pick], nearest[joined]
        links[joined], links[pick] = links[pick], links[joined]
        total += nearest[joined]
    return total


@subroutine
def _fold(columns: Words, letters: Ints, graph: Graph, state: Words, moves: Ints, count: int) -> int:
    """Fold the string `letters` onto one qubit, leaf by leaf of a tree that spans it."""
    support, nearest = np.empty(len(letters), np.int64), np.empty(len(letters))
    links, size = np.empty(len(letters), np.int64), 0
    for q in range(len(letters)):
        if letters[q]:
            support[size] = q
            size += 1
    while size > 1:
        for i in range(size):
            j = int(uniform(state) * (i + 1))
            support[i], support[j] = support[j], support[i]
        links[size - 1] = support[0]
        if not graph.complete:
            _spanning_tree(support[:size], graph.distances, nearest, links)
        leaf = support[size - 1]
        parent = graph.toward[leaf, links[size - 1]]
        if letters[parent]:
            control = _other(letters[parent], state)
            size -= 1
        else:
            # Step onto the next qubit. If that was finished, this choice finishes the leaf in its place.
            control = _conserved(columns, parent) or 1 + int(3 * uniform(state))
            letters[parent], support[size - 1] = _other(control, state), parent
            count = _apply(columns, leaf, _other(letters[leaf], state), parent, letters[parent], moves, count)
        count = _apply(columns, leaf, letters[leaf], parent, control, moves, count)
        letters[leaf] = 0
    return count


@subroutine
def _apply(columns: Words, a: int, p: int, b: int, q: int, moves: Ints, count: int) -> int:
    """Apply a move to the columns and write it in row `count`. Returns the new count."""
    for letter in range(1, 4):
        for word in range(columns.shape[2]):
            if letter != p:
                columns[a, letter, word] ^= columns[b, q, word]
            if letter != q:
                columns[b, letter, word] ^= columns[a, p, word]
    moves[count, 0], moves[count, 1], moves[count, 2], moves[count, 3] = a, p, b, q
    return count + 1
