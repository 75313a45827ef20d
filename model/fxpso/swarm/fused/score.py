"""From every particle's position to its rank, with the design's evaluator written out."""

from fxpso.kernel.fusion import EvaluatorWriter
from fxpso.kernel.vectors import Lanes, VectorCode
from fxpso.plan.plan import Plan
from fxpso.swarm.fused.scratch import Scratch, VectorArray
from fxpso.swarm.settings import Settings

PARAMETERS = ("scratch", "table", "data")


class ScoreWriter:
    """It is a function of its own, so that a change of a node's format compiles nothing else."""

    def __init__(self, arrays: dict[str, VectorArray], plan: Plan, settings: Settings) -> None:
        self.code = code = VectorCode(PARAMETERS)
        self._scratch, self._plan, self._settings = Scratch(code, arrays), plan, settings
        self._live = live = self._scratch.flag("running")
        # A loop's rows may overflow too often for 32 bits.
        counts = [code.constant(0, "i64" if plan.evaluator.loops else "i32"), code.constant(0, "i32")]
        with code.loop(plan.particles, 1, counts) as self._particle:
            evaluated = EvaluatorWriter(code, plan.evaluator, self._index)
            self._rank(evaluated)
            for n, count in enumerate((evaluated.overflows, evaluated.undefined)):
                counts[n] = code.op("add", counts[n], code.resized(count, counts[n].bits))
        totals = (*counts, code.constant(plan.particles, "i64"))
        for total, name in zip(totals, ("overflows", "undefined_count", "evaluations"), strict=True):
            self._scratch.add(code.select(live, total, 0), f"scores.{name}")

    def _index(self, variable: str | int) -> Lanes:
        code, scratch, settings = self.code, self._scratch, self._settings
        x = scratch.load("position", (variable, self._plan.particles), self._particle)
        if isinstance(variable, int):
            index = code.op("ashr", x, int(settings.fraction[variable]))
        else:
            index = code.op("ashr", x, scratch.setting("fraction", variable, x.bits))
        if settings.on_lattice:
            return index
        offset = code.op("mul", code.resized(index, 64), scratch.setting("stride", variable, 64))
        index = code.op("add", scratch.load("origin", variable), offset)
        return code.clamp(index, 0, scratch.setting("last_index", variable, 64))

    def _rank(self, evaluated: EvaluatorWriter) -> None:
        code, op, scratch, settings, order = (
            self.code,
            self.code.op,
            self._scratch,
            self._settings,
            self._settings.order,
        )
        word = code.resized(evaluated.outputs["fitness"], scratch.bits("rank"))
        if order.negative_flip:
            word = code.select(op("icmp sgt", word, order.negative_flip), op("xor", word, order.negative_flip), word)
        rank = key = op("and", op("xor", word, order.flip), order.mask)
        if (excess := evaluated.outputs.get("violation")) is not None:
            is_infeasible = op("icmp sgt", excess, 0)
            if order.key_shift:
                rank = op("or", op("shl", key, 1), code.resized(is_infeasible, key.bits))
            else:
                rank = code.select(is_infeasible, op("or", code.resized(excess, key.bits), order.infeasible_bit), key)
        if self._plan.evaluator.may_be_undefined:
            rank = code.select(evaluated.undefined, order.worst, rank)
        scratch.store(code.select(self._live, rank, order.worst), "rank", self._particle)
        if settings.weights.used:
            scratch.store(evaluated.outputs["off_grid"], "extra", self._particle)
        elif settings.rule.adaptive:
            scratch.store(code.select(evaluated.undefined, order.mask, key), "extra", self._particle)
        elif settings.quorum:
            scratch.store(code.select(self._live, key, order.worst), "extra", self._particle)
