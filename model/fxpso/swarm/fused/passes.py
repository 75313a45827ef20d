"""Puts the parts together: a kernel that takes each vector of lanes through many passes before it takes the next."""

from dataclasses import dataclass

from fxpso.arrays import Ints
from fxpso.compiler.machine import Compiled, compiled
from fxpso.fixed.format import DOUBLE_BITS
from fxpso.kernel.fusion import can_fuse, fused_data
from fxpso.kernel.vectors import VectorCode, vector_slots
from fxpso.plan.plan import Plan
from fxpso.swarm.engine import OwnPasses
from fxpso.swarm.fused.after_pass import adapt_inertia, adapt_tolerance, retire, watch_progress
from fxpso.swarm.fused.bests import BestsWriter
from fxpso.swarm.fused.move import MoveWriter
from fxpso.swarm.fused.score import PARAMETERS, ScoreWriter
from fxpso.swarm.fused.scratch import Scratch, VectorArray, arrays_of, scratch_words, table_of
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import SwarmState, aligned_zeros
from fxpso.swarm.update import product_bits

_WIDEST_RING = 4


def can_fuse_passes(plan: Plan, settings: Settings, lanes: int) -> bool:
    """Not for the rarer swarms, nor for so few lanes that a vector would be mostly empty."""
    is_usual = not (settings.nested or plan.external or plan.design.shortcuts.taken or plan.update.wall == "wrap")
    is_usual &= settings.radius <= _WIDEST_RING and product_bits(plan.update) < DOUBLE_BITS
    is_usual &= bool(settings.radius) or not settings.rule.blends
    return is_usual and lanes >= vector_slots() // 2 and can_fuse(plan.evaluator)


def _is_whole(settings: Settings) -> bool:
    """Niching and the penalty weight end a pass with steps that only the plain kernels have."""
    return not (settings.niche.size or settings.weights.used)


def _text(arrays: dict[str, VectorArray], plan: Plan, settings: Settings) -> str:
    code = VectorCode((*PARAMETERS, "score", "lanes", "moves", "passes", "furthest"))
    scratch, ends = Scratch(code, arrays), list[str]()
    with code.loop("%lanes", code.slots, []) as lane:
        scratch.copy(lane, "%lanes", inward=True)
        with code.loop(ends.pop, 1, []) as number:
            made = code.total("%moves", number, 1)
            MoveWriter(scratch, plan, settings, code.total("%moves", number))
            code.call("%score", *(f"%{name}" for name in PARAMETERS))
            BestsWriter(scratch, plan, settings, made)
            if _is_whole(settings):
                _end_pass(scratch, plan, settings, made)
            ends.append(code.emit(f"select i1 {code.any(scratch.flag('running'))}, i64 %passes, i64 0"))
        scratch.copy(lane, "%lanes", inward=False)
        code.raise_to(code.address("%furthest"), made)
    return code.text()


def _end_pass(scratch: Scratch, plan: Plan, settings: Settings, made: str) -> None:
    if settings.quorum:
        adapt_tolerance(scratch, plan, settings, made)
    if settings.rule.adaptive:
        adapt_inertia(scratch, plan, settings)
    retire(scratch, settings, made)
    if settings.idle_limit:
        watch_progress(scratch, settings)


@dataclass(frozen=True)
class FusedPasses:
    """The kernels of one stage, which must be kept for as long as any block runs them."""

    settings: Settings
    arrays: dict[str, VectorArray]
    passes: Compiled
    score: Compiled
    data: Ints

    @classmethod
    def of(cls, plan: Plan, settings: Settings) -> "FusedPasses":
        arrays = arrays_of(plan, settings)
        texts = _text(arrays, plan, settings), ScoreWriter(arrays, plan, settings).code.text()
        passes, score = map(compiled, texts)
        return cls(settings, arrays, passes, score, fused_data(plan.evaluator, plan.graph.case))

    def on(self, swarm: SwarmState) -> OwnPasses:
        return OwnPasses(
            address=self.passes.address,
            is_whole=_is_whole(self.settings),
            score=self.score.address,
            scratch=aligned_zeros(scratch_words(self.arrays)),
            table=table_of(self.arrays, self.settings, swarm),
            data=self.data,
        )
