import numpy as np
import pytest
from scipy.optimize import linprog

from gridlane.traffic.arc_moves import possible_moves
from gridlane.traffic.staged_flows import Arcs


def arcs_between(tail, head, flow):
    none = np.zeros(len(tail), np.int64)
    ends = np.array(tail), np.array(head)
    return Arcs(max(*tail, *head) + 2, none, *ends, none, none, np.array(flow, float))


def test_two_ways_between_two_places_are_one_move_and_the_roads_to_them_none():
    moves = possible_moves(arcs_between([0, 1, 2, 1, 3, 4], [1, 2, 4, 3, 4, 5], [7, 5, 5, 2, 2, 7]))
    change = moves.arcs.toarray()
    assert (change[:, 0] * change[1, 0]).tolist() == [0, 1, 1, -1, -1, 0]
    assert sorted(change[1, 0] * np.r_[moves.lower, moves.upper]) == [-5, 2]
    assert moves.balances.nnz == 0


@pytest.mark.parametrize("seed", range(30))
def test_the_moves_allow_the_same_changes_as_the_arcs(seed):
    random = np.random.default_rng(seed)
    tail, head = random.integers(14, size=(2, 22))
    arcs = arcs_between(tail, head, random.random(22) * (random.random(22) < 0.6))
    cost, places = random.random(22), np.arange(arcs.place_count)[:, None]
    cost[tail == head] = 0
    balances, zeros = 1.0 * (places == head) - (places == tail), np.zeros(len(places))
    by_arcs = linprog(cost, A_eq=balances, b_eq=zeros, bounds=[(-f, None) for f in arcs.flow])
    moves = possible_moves(arcs)
    limits = np.c_[moves.lower, moves.upper]
    by_moves = linprog(cost @ moves.arcs, A_eq=moves.balances, b_eq=zeros, bounds=limits)
    assert by_moves.fun == pytest.approx(by_arcs.fun, abs=1e-9)
    change = moves.arcs @ by_moves.x
    assert balances @ change == pytest.approx(zeros, abs=1e-9)
    assert (arcs.flow + change > -1e-9).all()
