"""Checks runs of the core against the model: every update, every evaluation and the results."""

import collections
import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fxpso import Format, Solution, Step
from fxpso.plan.plan import Plan
from fxpso.results.run_result import judge
from fxpso_hdl.bus.registers import registers_of, windows_of
from fxpso_hdl.bus.streams import candidate_fields
from fxpso_hdl.core.input_ports import numbers_of, tables_of
from fxpso_hdl.core.inputs import check_latency, worst_fitness
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import flattened
from fxpso_hdl.core.ports import ResultPorts
from fxpso_hdl.core.trace import TraceSignals
from fxpso_hdl.export.expected import candidates_of, ends_of_passes, finals_of, raw_numbers, result_of
from fxpso_hdl.names import labels
from fxpso_hdl.top import CORE, CorePorts, ending_cycles, pass_cycles
from fxpso_sim.cosim.bench import Event, Job
from fxpso_sim.cosim.bus_check import Burst, bursts_of
from fxpso_sim.cosim.drivers import Reading
from fxpso_sim.cosim.mismatch import Tally, decode
from fxpso_sim.cosim.runs import Run, cycles_of_a_pass
from fxpso_sim.cosim.trace_check import TraceCheck, at_index
from fxpso_sim.tools.process import SimulationError

_STATUS = ("busy", "done", "evaluations", "result_count")


def _longest_wait(plan: Plan) -> int:
    """For the first result of a pass. In a loop, it comes only with the last row."""
    return check_latency(plan) + 2 * max(CORE.latency(plan), cycles_of_a_pass(plan) * Layout(plan).engines)


def _tables(plan: Plan) -> list[Job]:
    """As `InputDriver` takes them."""
    return [
        {
            "prefix": window.table.prefix,
            "stream": window.table.stream,
            "columns": list(window.table.columns),
            "fields": [field.bits for field in window.table.fields],
            "offset": window.offset,
            "stride": window.stride,
        }
        for window in windows_of(plan)
    ]


def _shown_inputs(plan: Plan) -> dict[str, int] | None:
    """Enough to tell one set of inputs from another."""
    counts = {f"{table.prefix}_rows": int(plan.graph.case.inputs[table.place]) for table in tables_of(plan)}
    return dict(itertools.islice(raw_numbers(plan).items(), 8)) | counts or None


class CoreCheck:
    module = CORE

    def __init__(self, plan: Plan, runs: Sequence[Run], cleared: Sequence[str]) -> None:
        """`cleared` are inner registers to read after a reset, where ports alone would show a fault only by luck."""
        self._cleared = cleared
        self._plan, self._runs, self._layout = plan, runs, Layout(plan)
        self._indices = [f"result_index_{label}" for label in labels(plan)]
        self._bursts = bursts_of(plan) if self._layout.settable else []
        self._status = (*_STATUS, "input_error") if plan.evaluator.inputs else _STATUS
        self.tally = Tally("core")
        self._traced = list(flattened({"trace": TraceSignals(self._layout)}))
        self._trace = TraceCheck(plan, self._traced, self.tally)
        # Each swarm's last step in the latest run since reset
        self._last: list[Step] = []
        # Of the runs that were asked for
        self.cycles = self.evaluations = 0
        self.complete = True
        self.solutions: list[Solution] = []

    def job(self) -> Job:
        plan, nesting, layout = self._plan, self._plan.nesting, self._layout
        # The longest silence: seeding, a probe and a pass, every particle queued to be recorded, regions rejected.
        recording = plan.particles * (nesting.tabu_size + 10) + 8 * nesting.candidates if nesting else plan.solutions
        results = [port.name for port in ResultPorts(layout).ports("result")]
        patience = 20 * layout.interval + recording + 200
        outputs = [port.name for port in CorePorts(plan).ports() if port.direction == "out"]
        runs = [
            {
                "seed": run.seed,
                "trial": run.trial,
                "warm": bool(run.warm_passes),
                "after": run.after,
                "wait": run.wait,
                "actions": run.actions,
                "meddling": run.meddling,
                # Over a bus that takes cycles, which would be counted among a trial's.
                "scribbles": not run.asked_for,
                "patience": patience + _longest_wait(run.plan),
                "most_updates": run.most_updates,
                "answers": [fitness for steps in run.steps.values() for _, fitness in candidates_of(plan, steps)],
            }
            for run in self._runs
        ]
        return {
            "kind": "core",
            "runs": runs,
            "warms": layout.warms,
            "numbers": [number.port for number in numbers_of(plan)],
            "tables": _tables(plan),
            "selects": layout.results if "result_select" in results else 0,
            "external": plan.external,
            "active_low": plan.design.hardware.reset == "active-low",
            "tlast": plan.design.hardware.tlast,
            "bus": plan.design.hardware.bus,
            "bursts": [
                {"transfers": [transfer for _, transfer, _ in burst.steps], "stalls": burst.stalls}
                for burst in self._bursts
            ],
            "registers": {
                register.name: (register.offset, register.words, register.format.bits)
                for register in registers_of(plan)
                if layout.settable
            },
            "outputs": [name for name in outputs if name != "m_axis_tdata"],
            "cleared": list(self._cleared),
            "status": list(self._status),
            "result": [name for name in results if name not in ("result_count", "result_select")],
            "trace": self._traced,
        }

    def check(self, events: Iterator[Event]) -> None:
        self._events = events
        self._check_reset(self._next())
        for run in self._runs:
            if run.refused:
                self._check_refusal(run.refused)
            else:
                self._check_run(run.after_run(self._last))
        for burst in self._bursts:
            self._check_burst(burst)

    def _check_burst(self, burst: Burst) -> None:
        self.tally.place = {}
        for (name, _, expected), answer in zip(burst.steps, self._next()["answers"], strict=True):
            self.tally.equal(f"the bus's refusal of {name}", int(answer is None), int(expected is None))
            if answer is not None and expected is not None:
                self.tally.equal(name, answer, expected)

    def _next(self) -> Event:
        event = next(self._events)
        self.tally.place["cycle"] = event["cycle"]
        return event

    def _check_reset(self, event: Event) -> None:
        self.tally.place, self._last = {"cycle": event["cycle"]}, []
        for name, reading in event["values"].items():
            self.tally.equal(f"{name} after reset", reading, 0)

    def _give_up(self, signal: str, got: Reading, expected: int, why: str) -> SimulationError:
        self.tally.equal(signal, got, expected)
        return SimulationError(f"the core was given up at cycle {self.tally.place['cycle']}: {why}")

    def _check_refusal(self, why: str) -> None:
        self.tally.place, name = {}, f"input_error, with {why},"
        self._next()
        if (event := self._next())["event"] != "done":
            raise self._give_up(name, 0, 1, "it did not refuse its inputs")
        for status, expected in {"input_error": 1, "busy": 0, "done": 1, "evaluations": 0, "result_count": 0}.items():
            self.tally.equal(f"{status}, with {why},", event["values"][status], expected)
        for _ in range(self._layout.results):
            for name, reading in self._next()["values"].items():
                expected = worst_fitness(self._plan) % 2**self._plan.fitness.bits if name == "result_fitness" else 0
                self.tally.equal(f"{name}, with {why},", reading, expected)

    def _check_run(self, run: Run) -> None:
        tally, plan, seen = self.tally, self._plan, collections.Counter[int]()
        candidates = (candidate for steps in run.steps.values() for candidate, _ in candidates_of(plan, steps))
        lasts = (last for steps in run.steps.values() for last in ends_of_passes(steps))
        tally.place = {"trial": run.trial, "inputs": _shown_inputs(run.plan)}
        began = self._next()
        if began["event"] != "start":
            raise self._give_up(
                "trace_valid", began["values"].get("trace_valid", 1), 0, "it was at work before its start"
            )
        for name, expected in zip(self._status, (1, 0, 0, 0, 0), strict=False):
            tally.equal(f"{name} after start", began["values"][name], expected)
        # Elsewhere a pass also waits: for a plant, another swarm, the recorder or a probe.
        waits = plan.external or self._layout.engines > 1 or plan.nesting or plan.niching or plan.weighting
        period, pass_began, updated = None if waits else pass_cycles(Layout(run.plan)), 0, 0
        while (event := self._next())["event"] in ("update", "candidate", "meddled"):
            values = event["values"]
            if event["event"] == "meddled":
                for name, reading in values.items():
                    tally.equal(name, reading, 0)
                continue
            if event["event"] == "candidate":
                self._check_candidate(values["m_axis_tdata"], next(candidates, None))
                if "m_axis_tlast" in values:
                    tally.equal("m_axis_tlast", values["m_axis_tlast"], int(next(lasts)))
                continue
            number = values["trace_swarm"]
            move, particle = divmod(seen[number], plan.particles)
            if values["trace_valid"] != 1 or move >= len(run.steps.get(number, ())):
                raise self._give_up("trace_valid", values["trace_valid"], 0, "the model has no such update")
            step, trial = run.steps[number][move], run.trial + (0 if plan.nesting else number)
            region = step.swarm - 1 if step.swarm else None
            tally.place |= {"trial": trial, "region": region, "iteration": step.iteration, "particle": particle}
            self._trace.check(values, step, particle)
            if period and not particle:
                if move:
                    tally.equal("cycles in the last pass", event["cycle"] - pass_began, period)
                pass_began = event["cycle"]
            seen[number], updated = seen[number] + 1, event["cycle"]
        tally.place = {"cycle": event["cycle"], "trial": run.trial, "inputs": _shown_inputs(run.plan)}
        if event["event"] == "reset":
            return self._check_reset(event)
        if event["event"] == "stuck":
            name = "busy" if event["values"]["busy"] != 1 else "done"
            raise self._give_up(
                name, event["values"][name], int(event["values"][name] != 1), "it did not finish as it should"
            )
        self._check_ending(run, event["values"], seen)
        if period and not self._layout.settable:
            tally.place = {"cycle": event["finished"], "trial": run.trial}
            tally.equal("cycles from the last update to done", event["finished"] - updated, ending_cycles(self._layout))
        self.cycles += (event["finished"] - began["cycle"] + 1) * run.asked_for
        return None

    def _check_ending(self, run: Run, status: dict[str, Reading], seen: collections.Counter[int]) -> None:
        plan, total = self._plan, self._plan.particles * sum(map(len, run.steps.values()))
        if status.get("input_error", 0) != 0:
            raise self._give_up("input_error", status["input_error"], 0, "it refused inputs that are in range")
        if (
            not seen
            or seen.total() < min(run.after.get("abort", total), total)
            or any(n % plan.particles for n in seen.values())
        ):
            raise self._give_up("done", 1, 0, "it raised done before the model had finished")
        last = self._last = [run.steps[number][seen[number] // plan.particles - 1] for number in sorted(seen)]
        finals = finals_of(plan, last)
        for name, expected in zip(_STATUS, (0, 1, sum(step.evaluations for step in last), len(finals)), strict=True):
            self.tally.equal(name, status[name], expected)
        wanted = run.asked_for and not self.evaluations
        for number in range(self._layout.results):
            self.tally.place["region"] = number if plan.nesting else None
            values = self._next()["values"]
            reals = {name: functools.partial(at_index, self._plan, k) for k, name in enumerate(self._indices)}
            expected_values = result_of(plan, finals[number]) if number < len(finals) else dict.fromkeys(values, 0)
            for name, reading in values.items():
                got = decode(reading, plan.fitness) if name == "result_fitness" else reading
                self.tally.equal(
                    name, got, expected_values[name], plan.fitness.real if name == "result_fitness" else reals.get(name)
                )
            if wanted and number < len(finals):
                self._keep_solution(values, finals[number])
        if run.asked_for:
            self.evaluations += status["evaluations"] if isinstance(status["evaluations"], int) else 0
            self.complete &= seen.total() == total and "abort" not in run.after

    def _check_candidate(self, reading: Reading, expected: Sequence[int] | None) -> None:
        if expected is None:
            raise self._give_up("m_axis_tvalid", 1, 0, "the model has no such candidate")
        low = 0
        for k, bits in enumerate(candidate_fields(self._plan)):
            got = decode(reading, Format(False, bits, 0), low)
            self.tally.equal(
                f"m_axis_tdata[{self._plan.names[k]}]", got, expected[k], functools.partial(at_index, self._plan, k)
            )
            low += bits

    def _keep_solution(self, values: dict[str, Reading], step: Step) -> None:
        """Decoded from the hardware's own ports."""
        plan = self._plan
        raw = {name: value for name, value in values.items() if isinstance(value, int)}
        if len(raw) < len(values):
            return
        x = {name: at_index(plan, k, raw[self._indices[k]]) for k, name in enumerate(plan.names)}
        fixed, feasible = (
            plan.fitness.real(plan.fitness.from_bits(raw["result_fitness"])),
            bool(raw.get("result_feasible", 1)),
        )
        objective, violation = fixed, 0.0
        if not plan.external:
            objective, violation = (
                float(column[0]) for column in judge(plan, np.array([[value] for value in x.values()]))
            )
        if not np.isnan(objective):
            on_edge = bool(
                plan.nesting and plan.on_region_edge(step.swarm_best[:, None], step.answer_index[:, None])[0]
            )
            shown = fixed if feasible or plan.ranking.flag_is_lowest else None
            self.solutions.append(
                Solution(
                    x=x,
                    objective=objective,
                    feasible=violation == 0,
                    objective_fixed=shown,
                    feasible_fixed=feasible,
                    iterations=raw["result_iterations"],
                    violation=violation,
                    at_region_edge=on_edge,
                )
            )
            self.solutions.sort(
                key=lambda solution: (solution.violation, -solution.objective if plan.maximize else solution.objective)
            )
