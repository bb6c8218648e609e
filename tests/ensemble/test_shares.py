import numpy as np
import pytest

from seom_mpi.ensemble.shares import Shares


def rounds(shares, rates, count):
    """The blocks of each round, run by ranks of these true rates."""
    for _ in range(count):
        blocks = shares.split(10**12, 1.0)
        shares.measure(blocks, blocks / rates)
        yield blocks


@pytest.mark.parametrize("slow_rate", [500, 100, 10, 0.2])
def test_a_slow_rank_costs_little_more_than_its_own_loss(slow_rate):
    rates = np.array([1000, slow_rate, 1000, 1000])
    settled = np.array(list(rounds(Shares(4), rates, 200))[20:])
    assert settled.sum() / (settled / rates).max(axis=1).sum() > 0.95 * rates.sum()


def test_a_round_lasts_about_a_second_or_one_block():
    assert list(rounds(Shares(3), np.full(3, 400.0), 12))[-1].tolist() == [400] * 3
    assert list(rounds(Shares(3), np.array([0.1, 0.11, 0.09]), 12))[-1].tolist() == [1] * 3


def test_a_rank_that_compiled_in_its_first_block_still_gets_its_share():
    shares = Shares(2)
    shares.measure(np.array([1, 1]), np.array([0.001, 15.0]))
    assert shares.split(6, 1.0).tolist() == [3, 3]


@pytest.mark.parametrize("wanted", [1, 7, 9_999, 10_001, 123_456])
def test_exactly_the_wanted_blocks_are_shared_among_many_ranks(wanted):
    shares = Shares(10_000)
    list(rounds(shares, np.random.default_rng(0).uniform(100, 200, 10_000), 6))
    blocks = shares.split(wanted, 1.0)
    assert blocks.sum() == wanted
    assert blocks.min() >= 0
