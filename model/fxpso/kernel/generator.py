"""The random generator: xoroshiro128+ (Blackman and Vigna, 2018), one stream for each variable.

Each stream gives one 64-bit word per particle and iteration, cut into four 16-bit draws. The layout does
not depend on any width, so runs at different widths, and in float, see the same numbers. upso has a second
stream for each variable.
"""

import numpy as np

from fxpso.arrays import Ints, Words
from fxpso.compiler.jit import entry, kernel

SEED_BITS = 64
TRIAL_BITS = 32
DRAW_BITS = 16
# Where each draw sits in the word. The generator's weakest bits are its lowest.
R1, R2, PLACE, SPARE = 48, 32, 16, 0
MIXING_ROUNDS = 16
# The second state word starts as {trial, swarm, variable, 1}. The 1 keeps every state alive.
SWARM_SHIFT, VARIABLE_SHIFT = 20, 1
# Added to the variable's number for its second stream.
SECOND_STREAM = 1 << 18


@kernel
def _rotate(word: np.uint64, left: int) -> np.uint64:
    return (word << np.uint64(left)) | (word >> np.uint64(64 - left))


@kernel
def _step(s0: np.uint64, s1: np.uint64) -> tuple[np.uint64, np.uint64]:
    mixed = s0 ^ s1
    return _rotate(s0, 24) ^ mixed ^ (mixed << np.uint64(16)), _rotate(mixed, 37)


@entry
def _mix(streams: Words) -> None:
    """The sum makes seeding non-linear, so neighbouring seeds give unrelated streams, with no multiplier."""
    for variable in range(streams.shape[0]):
        s0, s1 = streams[variable, 0], streams[variable, 1]
        for _ in range(MIXING_ROUNDS):
            for lane in range(s0.size):
                s0[lane], s1[lane] = _step(s0[lane] + s1[lane], s1[lane])


def new_streams(seed: int, trials: Ints, swarms: Ints, variables: int, second: bool = False) -> Words:
    """Generator states, as [variable, word, lane]. Swarm 0 is the first; region r is swarm r + 1."""
    numbers = np.concatenate([np.arange(variables) + bank * SECOND_STREAM for bank in range(1 + second)])
    streams = np.empty((len(numbers), 2, len(trials)), np.uint64)
    tags = swarms << SWARM_SHIFT | numbers[:, None] << VARIABLE_SHIFT | 1
    streams[:, 0] = seed
    streams[:, 1] = trials.astype(np.uint64) << np.uint64(64 - TRIAL_BITS) | tags.astype(np.uint64)
    _mix(streams)
    return streams


@kernel
def fill_row(stream: Words, words: Words) -> None:
    """The next words of one variable's streams, particle after particle."""
    s0, s1 = stream[0], stream[1]
    for first in range(0, words.size, s0.size):
        out = words[first:]
        for lane in range(s0.size):
            a, b = s0[lane], s1[lane]
            out[lane] = a + b
            s0[lane], s1[lane] = _step(a, b)


@entry
def fill_words(streams: Words, words: Words) -> None:
    """The next word for every particle; `words` is [variable, particle × lanes + lane]."""
    for variable in range(streams.shape[0]):
        fill_row(streams[variable], words[variable])


@entry
def fill_some_words(streams: Words, words: Words, active: Ints) -> None:
    """As `fill_words`, for the `active` lanes alone."""
    lanes = active.size
    for variable in range(streams.shape[0]):
        s0, s1 = streams[variable, 0], streams[variable, 1]
        for lane in range(lanes):
            for slot in range(lane, words.shape[1] if active[lane] else 0, lanes):
                words[variable, slot] = s0[lane] + s1[lane]
                s0[lane], s1[lane] = _step(s0[lane], s1[lane])


@kernel
def draw(word: np.uint64, field: int) -> int:
    return np.int64(word >> np.uint64(field)) & 0xFFFF  # type: ignore[return-value]


@kernel
def spread(drawn: int, count: int) -> int:
    """floor(drawn × count / 2^16): a draw spread over 0 to count − 1. In halves, to stay inside int64."""
    return drawn * (count >> DRAW_BITS) + (drawn * (count & 0xFFFF) >> DRAW_BITS)
