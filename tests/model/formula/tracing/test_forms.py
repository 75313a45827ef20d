"""Objectives as people write them. Each formula is held to the function itself, at points of the test's own."""

import copy
import dataclasses
import functools
import math
import statistics
import threading
from math import cos, pi, sqrt
from typing import NamedTuple

import numpy as np
import pytest
import scipy.interpolate
import scipy.linalg
import scipy.optimize
import scipy.special
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from fxpso import Design, FxpsoError
from fxpso.design.expand import expand

TIMES = np.linspace(0, 1, 5)
MATRIX = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 4]])
CURVE = scipy.interpolate.interp1d([-2, 0, 2], [3, 1, 4])
PRICES = [3.5, 1.25, 7, 2]


def agree(function, size=3, swarm=False, bounds=(-2, 2), **options):
    design = Design.from_function(function, [bounds] * size, **options)
    points = np.random.default_rng(5).uniform(*bounds, (60, size))
    expected = function(points.copy()) if swarm else [function(point.copy()) for point in points]
    assert expand(design).graph.evaluate(points.T) == pytest.approx(np.ravel(expected), rel=1e-9, abs=1e-9)
    return design


def filled(x):
    r = np.empty(len(x))
    for i, value in enumerate(x):
        r[i] = value - i
    r[r < 0] = 0
    r[1:] *= 2
    return float(r @ r)


def in_place(w):
    w += 3
    w /= w.sum()
    total = np.zeros_like(TIMES)
    total += w[0] * TIMES
    return total.std() + w.dot(MATRIX).dot(w)


def tiers(x):
    if x[0] < -1:
        return 5.0
    elif x[0] < 1 and not x[1] > 0:  # noqa: RET505
        cost = x[0] ** 2
    elif 0 < x[1] < 1 or x[2] > 1:
        cost = math.sqrt(x[1] + 2)
    else:
        return -x[2]
    return cost + (math.log(x[2]) if x[2] > 0 else 0)


def shortfall(value):
    if value > 0:
        return 0
    return value**2


def penalties(x):
    total, best, seen = 0, float("inf"), np.zeros(len(x))
    for i, value in enumerate(x):
        if value > 1:
            total += value - 1
            seen[i] = 1
        if value < best:
            best = value
    for value in x:
        if value < 0:
            continue
        total -= value
    print("total %.3f" % total)  # noqa: UP031
    return total + best + seen.sum() + sum(map(shortfall, x)) + sum(v for v in x if v > 0.5)


def imports_inside(x):
    import math as m
    from math import atan2

    def wave(v):
        return m.cos(v) if v > 0 else 1

    return atan2(x[0], 3) + wave(x[1])


def appended(x):
    parts = []
    for value in x:
        if value > 0:
            parts.append(value)
    return sum(parts) / (1 + len(parts))


def aliased(x):
    a = np.zeros(2)
    b = a
    if x[0] > 0:
        a[0] = x[1]
    else:
        b = b + 1
    return a[0] + 2 * b[0]


def halved(x):
    value, turns = abs(x[0]), 0
    for _ in range(5):
        if value < 0.3:
            break
        value, turns = value / 2, turns + 1
    return turns + value


class Base:
    def loss(self, x):
        return max(0, x[0]) + math.exp(x[1])


@dataclasses.dataclass
class Model(Base):
    gain: float
    calls: int = 0

    @property
    def root(self):
        return math.sqrt(self.gain)

    @staticmethod
    def clipped(value):
        return min(value, 1)

    def __call__(self, x):
        self.calls += 1
        return super().loss(x) * self.root + self.clipped(x[2])


class Pair(NamedTuple):
    a: float
    b: float

    def wave(self):
        return math.sin(self.a) * self.b


def masked(x):
    r, rising = np.empty_like(x), x > 0
    r[rising] = np.sqrt(x[rising])
    r[~rising] = 1
    r[~rising] -= 2 * x[~rising]
    return r.sum() + np.sum(x[x > 1] ** 2) + sum(x[x < -1])


def weighted(x, weight, *, shift=0):
    return weight * math.fabs(x[0] - shift)


FORMS = [
    *(filled, in_place, tiers, imports_inside, appended, aliased, halved, Model(2.0), Model(3.0).loss),
    functools.partial(weighted, weight=2, shift=1),
    scipy.optimize.rosen,
    lambda x: Pair(x[0], x[1]).wave() + float(CURVE(x[2])) + scipy.stats.norm.logpdf(TIMES, x[0], x[1] + 3).sum(),
    lambda x: np.abs(np.fft.rfft(x, 4)).sum() + np.corrcoef(x[0] * TIMES + TIMES**2, TIMES)[0, 1] + np.gradient(x)[0],
    lambda x: len(x[x > 0]) + (x[x > 1].mean() if (x > 1).any() else 0) + (x[0] * x[x < 0]).sum(),
    lambda x: scipy.special.logsumexp(x) + scipy.special.softmax(x)[0] + np.percentile(x, 70) + np.kron(x, x)[1],
    lambda x: np.linalg.norm(x + 1j) + np.nanmax(x) + (x[0] if isinstance(x[0], (int, float)) else 0),
    lambda x: Model(x[0] + 3)(x),
    lambda x: sqrt(x[0] + 2) + cos(pi * x[1]) + math.log(x[2] + 3, 2) + math.hypot(*x) + math.pow(x[0], 2),
    lambda x: int(x[0] * 2) + round(x[1]) + round(x[2], 1) + math.floor(x[0]) + x.astype(int).sum(),
    lambda x: PRICES[int(abs(x[0]) * 1.9)] + TIMES[round(x[1]) + 2] + {0: 4, 1: 6}[int(x[2] > 0)],
    lambda x: np.linalg.norm(x) + np.linalg.norm(MATRIX @ x - 1, 1) + scipy.linalg.norm([x[0], x[1]], np.inf),
    lambda x: np.var(x, ddof=1) + np.median(x) + np.average(x, weights=[1, 2, 3]) + statistics.mean(x) + np.ptp(x),
    lambda x: np.mean((np.polyval(x, TIMES) - np.poly1d([1, 2])(x[0])) ** 2) + np.trapezoid(x),
    lambda x: np.cumsum(x)[1] + np.diff(x).max() + np.prod(x) + np.outer(x, x).sum() + np.trace(np.diag(x)),
    lambda x: np.concatenate([x, [1]]).sum() + np.hstack((x[:2], x[2])).min() + np.append(x, 2)[1] + np.roll(x, 1)[0],
    lambda x: np.array([[x[0], 1], [2, x[1]]], dtype=float).T.dot([1, 2])[0] + np.asarray(x, dtype=np.float64)[2],
    lambda x: np.linalg.solve(MATRIX + np.diag(x / 4), [1, 2, 3])[0] + (np.linalg.inv(MATRIX) @ x)[1],
    lambda x: sorted(x)[1] + np.sort(x)[0] + np.argmax(x) + np.sum(x[x > 0] ** 2) + np.count_nonzero(x > 1),
    lambda x: (1 if any(v > 1 for v in x) else 2) + (3 if (x < 1).all() else 4) + max(abs(x), default=0),
    lambda x: np.select([x < 0, x < 1], [x, 2 * x], 3).sum() + x.clip(0, np.inf).sum() + np.clip(x[0], None, 1),
    lambda x: (
        np.vectorize(shortfall, [float])(x).sum() + scipy.special.expit(x[0]) + np.log1p(x[1] ** 2) + np.expm1(x[2])
    ),
    lambda x: np.einsum("i,ij,j", x, MATRIX, x) + np.cross(x, [1, 0, 2])[1] + np.convolve(x, [1, 2])[1],
    lambda x: np.sum(x, where=[True, False, True]) + np.max(x, initial=0) + copy.deepcopy(x)[0] + x[0].item(),
    lambda x: np.sum([x[0], np.sin(x[1])]) + np.max([x[0], 0]) + np.abs([x[1], -1]).sum() + np.sum(x > 0),
]


@pytest.mark.parametrize("function", FORMS)
def test_a_function_of_one_point(function):
    agree(function)


def by_particle(swarm):
    costs = np.zeros(swarm.shape[0])
    for i in range(swarm.shape[0]):
        costs[i] = tiers(swarm[i, :])
    return costs


def checked(x):
    if not np.logical_and(x >= -2, x <= 2).all():
        raise ValueError("out of range")
    cost = (x**2).sum(axis=1) / float(x.shape[1])
    cost[x[:, 0] > 1] += 10
    return cost


@pytest.mark.parametrize(
    "function",
    [
        by_particle,
        checked,
        lambda x: (np.ma.array(x, mask=np.zeros(x.shape) + np.eye(3)[0]) ** 2).sum(axis=1),
        lambda x: np.array([filled(particle) for particle in x]),
        lambda x: np.apply_along_axis(tiers, 1, x),
        lambda x: np.linalg.norm(x - [1, 2, 3], axis=1) + np.std(x, axis=1) + np.where(x[:, 0] > 0, x[:, 1], 0),
        lambda x: ((x[:, [0]] * np.exp(x[:, 1, None] * TIMES) - TIMES) ** 2).mean(axis=1),
    ],
)
def test_a_function_of_the_swarm(function):
    assert agree(function, swarm=True).problem.constraints == ()


def test_branches_in_a_loop_do_not_multiply():
    agree(penalties, size=14)
    agree(masked, size=14)


def test_a_helper_in_another_module_with_no_source():
    module = type(math)("helpers")
    exec("import math\ndef soft(v):\n    return math.log(v) if v > 1 else max(v, 0)", vars(module))
    agree(lambda x: sum(module.soft(v) for v in x), size=12)


def test_with_no_source_the_limit_on_paths_says_to_use_a_file():
    with pytest.raises(FxpsoError, match="put the function in a file"):
        Design.from_function(eval("lambda x: sum(v if v > 0 else 1 for v in x)"), [(-1, 1)] * 9)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from([-1, 0, 1.5]), st.integers(0, 4)), max_size=5))
def test_random_programs_of_branches(steps):
    def program(x):
        state, total = list(x), 0
        for k, edge, action in steps:
            if state[k] > edge:
                if action == 0:
                    return total - 1
                if action == 1:
                    state[k - 1] = state[k] - total
            if state[k - 1] < edge or action == 2:
                total += state[k]
            elif action == 3:
                state = state[::-1]
            else:
                total = edge
        return total + state[0]

    agree(program)


def notch(x):
    return -5 if abs(1 + np.exp(1j * np.pi * x[0])) < 1e-4 else x[1]


def resonance(x):
    return -5 if abs((1j * x[0]) ** 2 + 1) < 1e-4 else x[1]


def with_its_own_class(x):
    class Part:
        pass

    part = Part()
    part.cost = -5
    if abs(x[0] - 1) > 1e-4:
        part.cost = x[1]
    return part.cost


@pytest.mark.parametrize("function", [notch, resonance, with_its_own_class])
def test_a_branch_too_narrow_for_the_check(function):
    graph = expand(Design.from_function(function, [(0.3, 2)] * 2)).graph
    assert graph.evaluate(np.array([[1, 1.5], [0.5, 0.5]])).tolist() == [-5, 0.5]


def test_infinity_and_the_functions_own_error_become_constraints():
    def walled(x):
        wall = np.inf if x[0] + x[1] < 0 else 0
        if x[0] > 1:
            raise ValueError("too long")
        return x[0] - x[1] + 2 * wall

    design = Design.from_function(walled, [(-2, 2)] * 2)
    objective, excess = expand(design).graph.assess(np.array([[0.5, -1, 1.5], [1, 0, 0]]))
    assert objective[0] == -0.5
    assert (excess <= 0).all(axis=0).tolist() == [True, False, False]


def special(x):
    return math.gamma(x[0] + 3)


def endless(x):
    value = x[0] + 3
    while value > 1e-3:
        value = value * 0.999
    return value


def integrated(x):
    from scipy.integrate import quad

    return quad(lambda t: t * x[0], 0, 1)[0]


def forgetful(x):
    if x[0] > 0:
        return x[0]
    return None


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (special, r"(?s)plain number.*numpy.interp.*line \d+: return math.gamma\(x\[0\] \+ 3\)"),
        (endless, r"(?s)more than 256 paths.*numpy.where.*while value > 1e-3"),
        (integrated, r"(?s)plain number.*return quad"),
        (forgetful, "returns None"),
        (lambda x: x[0] ^ 2, r"(?s)Write \*\* for a power.*x\[0\] \^ 2"),
        (lambda x: PRICES[x[0]], r"Write int\(...\) around it"),
        (lambda x: scipy.special.erf(x[0]), "erf has no formula"),
        (lambda x: x[5], r"(?s)IndexError.*x\[5\]"),
        (lambda x: x[0] + "a", "plain numbers"),
        (lambda x: x**2, "returns 3 values"),
        (lambda x: x[:, 0] - x[:, 0].mean(), "rest of the swarm"),
        (lambda x: np.sum(x[:, 0]), "needs a value for each"),
        (lambda x: -np.inf if x[0] > 1 else x[0], "would beat every point"),
    ],
)
def test_a_refusal_speaks_of_the_users_code(function, message):
    with pytest.raises(FxpsoError, match=message) as error:
        Design.from_function(function, [(-2, 2)] * 3)
    assert "Symbol" not in str(error.value)
    assert len(error.traceback) == 2
    assert error.value.__suppress_context__


def test_tracing_leaves_the_users_data_and_other_threads_alone():
    history, buffer, seen = [], np.zeros(2), []
    real = math.sin, np.zeros, max, float

    def look():
        seen.append((math.sin, np.zeros, max, float) == real)

    # A library's object is not copied, so this thread runs `look` as it was written, in the middle of the tracing.
    other = threading.Thread(target=look)

    def logged(x):
        if other.ident is None:
            other.start()
            other.join()
        buffer[0] = x[0]
        history.append(x[1])
        return math.sin(buffer[0])

    agree(logged)
    assert seen == [True]
    assert buffer.dtype == float
    assert all(isinstance(value, float) for value in history)
