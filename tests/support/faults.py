"""Plants a fault in emitted Verilog at a named place: a port of a module, or a block of the HDL.

Nothing here knows the name of a signal inside a module, so those are free to change.
"""

import inspect
import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from fxpso.defaults.planning import plan_of
from fxpso_hdl._myhdl import always, always_comb, block, like
from fxpso_hdl.core.rank import outranks
from fxpso_hdl.datapath.update import update
from fxpso_hdl.datapath.walls import clamp
from fxpso_hdl.export import convert
from fxpso_hdl.export.convert import modules_in, verilog_of
from fxpso_hdl.names import top_name
from fxpso_hdl.primitives.assertions import assertion
from fxpso_hdl.primitives.quantize import round_off
from fxpso_hdl.primitives.registers import delay


def saved(verilog):
    Path("edited.v").write_text(verilog)
    return "edited.v"


def sound_verilog(made):
    return verilog_of(plan_of(made))


def at_port(made, port, expression, module=""):
    """A file in which the far side of a port, or a bench that reads a `trace_*` signal, sees `expression`.

    In it, {} stands for the true value. `module` ends a module's name, as "update" does, or is "" for the core.
    """
    source, top = sound_verilog(made), top_name(plan_of(made))
    sound = modules_in(source)[f"{top}_{module}" if module else top]
    header, body = sound.split("\n);\n", 1)
    # Assertions keep the port's own name, so that they are about what the far side sees.
    lines = body.split("\n")
    body = "\n".join(one if "`FXPSO_" in one else re.sub(rf"(?<![.\w]){port}\b", "tapped", one) for one in lines)
    assert "tapped" in body
    shaped = r"(wire|reg) +((?:signed )?(?:\[\d+:0\] )?)"
    if declared := re.search(rf"(input|output) +{shaped}{port}\b", header):
        direction, kind, shape = declared.groups()
        header = header.replace(declared[0], f"{direction} wire {shape}{port}")
        added = f"{kind} {shape}tapped{f' = {expression.format(port)}' if direction == 'input' else ''};"
    else:
        shape = re.search(rf"{shaped}[^;=]*\btapped\b", body)[2]
        direction, added = "output", f"wire {shape}{port};"
    if direction == "output":
        body = body.replace("endmodule", f"assign {port} = {expression.format('tapped')};\nendmodule")
    return saved(source.replace(sound, f"{header}\n);\n{added}\n{body}"))


def _is_building(parent):
    frame = inspect.currentframe()
    while frame and frame.f_code is not parent.func.__code__:
        frame = frame.f_back
    return frame is not None


def swapped(made, sound, faulty, inside=None):
    """A file converted with the block `faulty` in place of `sound`: everywhere, or only within the block `inside`."""
    swaps = []

    @block
    def either(*arguments, **options):
        swaps.append(inside is None or _is_building(inside))
        return (faulty if swaps[-1] else sound)(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        for module in [module for name, module in sys.modules.items() if name.startswith("fxpso_hdl.")]:
            # The RTL writer names blocks only to know them when it meets them.
            if module.__name__.startswith("fxpso_hdl.rtl."):
                continue
            for name in [name for name, value in vars(module).items() if value is sound]:
                patch.setattr(module, name, either)
            if getattr(vars(module).get("BUS"), "adapter", None) is sound:
                patch.setattr(module, "BUS", replace(module.BUS, adapter=either))
        patch.setattr(convert, "modules_of", convert.modules_of.__wrapped__)
        verilog = verilog_of.__wrapped__(plan_of(made))
    assert any(swaps), f"the design has no {sound.name}"
    return saved(verilog)


def with_member(interface, **members):
    assert members.keys() <= vars(interface).keys()
    changed = type(interface).__new__(type(interface))
    vars(changed).update(vars(interface), **members)
    changed._declared.update(interface._declared)
    for name, member in members.items():
        if declared := interface._declared.get(id(getattr(interface, name))):
            changed._declared[id(member)] = replace(declared, signal=member)
    return changed


@block
def misbuilt(sound, wrong):
    """The logic of the instance `wrong`, under the assertions of the instance `sound`."""
    kept = [part for part in sound.subs if getattr(part, "func", None) is assertion.func]
    wrong.subs = [part for part in wrong.subs if getattr(part, "func", None) is not assertion.func]
    return [wrong, kept]


@block
def _ties_up(clk, y, value, drop, rounding):
    return misbuilt(round_off(clk, y, value, drop, rounding), round_off(clk, y, value, drop, "half-up"))


def tie_rounded_up(made):
    return swapped(made, round_off, _ties_up, inside=update)


@block
def _late_clamp(clk, x, v, step):
    @always(clk.posedge)
    def stop():
        if step.new < -1:
            x.next = 0
        elif step.new > step.last:
            x.next = step.last
        else:
            x.next = step.new

    return [stop, delay(clk, v, step.velocity, 1)]


def wall_one_step_off(made):
    return swapped(made, clamp, _late_clamp)


@block
def _never_better(y, candidate, incumbent):
    same = like(candidate)

    @always_comb
    def subtract():
        same.next = incumbent - incumbent

    return [subtract, outranks(y, candidate, same)]


@block
def _worse_is_better(y, candidate, incumbent):
    return outranks(y, incumbent, candidate)


def never_replaced(made, inside):
    return swapped(made, outranks, _never_better, inside)


def keeps_the_worse(made, inside):
    return swapped(made, outranks, _worse_is_better, inside)
