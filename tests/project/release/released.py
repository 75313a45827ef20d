"""Describes whichever fxpso is on the path, through its exported names and its command line alone.

record.py stores these descriptions of release 6e1f0e9, and the tests hold today's against them.
"""

import contextlib
import dataclasses
import hashlib
import importlib
import inspect
import io
import json
import re
import runpy
import shlex
import shutil
import signal
import sys
from pathlib import Path
from unittest import mock

import pydantic

import fxpso
import fxpso_hdl
import fxpso_sim

HERE = Path(__file__).parent
DESIGNS, BENCHES, RECORDED = HERE / "designs", HERE / "benches", HERE / "recorded"
PACKAGES = ("fxpso", "fxpso_hdl", "fxpso_sim")
# Only fxpso makes the other classes, so their constructors are internal.
MADE_BY_USERS = ("AskTell", "BenchFile", "Design", "Driver", "Format", "Scoreboard")
SEED = 2**63 + 11
# Git ignores the first name, and the folder is easier to see without the dots.
HIDDEN = {".fxpso": "ledger", ".unfinished": "unfinished"}
STUDY = "compare pso-table.toml --bits 12,20 --trials 16 -o study"
COMMANDS = {
    "list": "list",
    "init": "init mine",
    "run": "run pso-formats.toml",
    "run --float": "run pso-formats.toml --float",
    "error": "run missing.toml",
    "generate": "generate pso-formats.toml",
    "verify": "verify pso-formats.toml --vectors 5",
    "verify, failing": "verify pso-formats.toml --vectors 5 --rtl faulty.v",
    "check": "check shifts.toml --vectors 20",
    "check, failing": "check shifts.toml --vectors 20 --set update.rounding=half-up",
    "check --init": "check --init shifts.v",
    "compare": STUDY,
    "flow": "flow pso-table.toml --trials 16",
    "tune": "tune pso-table.toml -o cheapest.toml",
    "reproduce": "reproduce penalty --trials 8",
    "synth": "synth pso-formats.toml --part ecp5-25k",
    "prove": "prove pso-formats.toml --only saturation",
}


def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text("utf-8"))


def copy_inputs():
    for folder in (DESIGNS, BENCHES):
        shutil.copytree(folder, ".", dirs_exist_ok=True)


def command(line):
    """The exit status and stdout of `python -m fxpso_sim`, run in this process to save its start-up time."""
    out, handler, status = io.StringIO(), signal.getsignal(signal.SIGTERM), 0
    try:
        with mock.patch.object(sys, "argv", ["fxpso", *shlex.split(line)]), contextlib.redirect_stdout(out):
            runpy.run_module("fxpso_sim", run_name="__main__")
    except SystemExit as stop:
        status = stop.code or 0
    finally:
        signal.signal(signal.SIGTERM, handler)
    return status, out.getvalue()


def document(line):
    status, out = command(f"{line} --json")
    return status, json.loads(out)


def arguments_of(function):
    """Each as `name`, `kind` and, unless it is required, `default`. A default that is not plain data is None."""
    arguments = []
    for one in inspect.signature(function).parameters.values():
        arguments.append({"name": one.name, "kind": one.kind.name})
        if one.default is not one.empty:
            arguments[-1]["default"] = one.default if isinstance(one.default, int | float | str) else None
    return arguments


def members_of(thing):
    kind = thing if inspect.isclass(thing) else type(thing)
    names = {*dir(thing), *getattr(kind, "model_fields", ())}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for base in (pydantic.BaseModel, Exception):
        names -= set(dir(base)) if issubclass(kind, base) else set()
    return sorted(name for name in names if not name.startswith("_"))


def api():
    """The members of each package and class, and the arguments of everything that users call."""
    design = fxpso.load(DESIGNS / "pso-formats.toml")
    # Some attributes exist only on an instance.
    instances = {"RunResult": fxpso.run(design), "BenchFile": fxpso_sim.BenchFile(BENCHES / "shifts.toml")}
    sections = ("problem", "swarm", "arithmetic", "shortcuts", "hardware")
    members = {f"fxpso.Design.{name}": members_of(getattr(design, name)) for name in sections}
    calls = {}
    for package in map(importlib.import_module, PACKAGES):
        members[package.__name__] = sorted(package.__all__)
        for name in package.__all__:
            path, thing = f"{package.__name__}.{name}", getattr(package, name)
            if inspect.isfunction(thing) or name in MADE_BY_USERS:
                calls[path] = arguments_of(thing)
            if inspect.isclass(thing):
                members[path] = members_of(instances.get(name, thing))
                for member in members[path]:
                    if inspect.isfunction(method := getattr(thing, member, None)) or inspect.ismethod(method):
                        calls[f"{path}.{member}"] = arguments_of(method)
    return {"members": members, "calls": calls}


def flags():
    """For each command, whether each of its flags takes a value."""
    found = {}
    for name in re.findall(r"^  ([a-z]+) ", command("--help")[1].partition("Commands:")[2], re.M):
        options = re.findall(r"^  (-[-\w]+(?:(?:,| /) -[-\w]+)*)( \S)?", command(f"{name} --help")[1], re.M)
        found[name] = {flag: bool(value) for names, value in options for flag in re.findall(r"-[-\w]+", names)}
    return found


def keys_of(value, path=""):
    """The dotted path of every key in a JSON document."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, f"{path}[]")}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in (f"{path}.{name}", *keys_of(item, f"{path}.{name}"))}
    return set()


def write_faulty_core():
    """faulty.v: the core of pso-formats.toml, with `busy` stuck low."""
    made = fxpso_hdl.generate(fxpso.load("pso-formats.toml"), "core")
    pattern = rf"(^module {made.top}\b.*?)(^endmodule)"
    text, count = re.subn(pattern, r"\1initial force busy = 0;\n\2", made.verilog.read_text(), flags=re.M | re.S)
    assert count == 1
    Path("faulty.v").write_text(text)


def keys(case):
    if "faulty.v" in COMMANDS[case]:
        write_faulty_core()
    status, printed = document(COMMANDS[case])
    return {"status": status, "keys": sorted(keys_of(printed))}


def drifting(duty, evaluation):
    return 90 * duty * (1 - duty) if evaluation < 60 else 70 * duty * duty * (1 - duty)


def _load(name):
    design = fxpso.load(DESIGNS / f"{name}.toml")
    return design, drifting if design.external else None


def results(name):
    """Four trials as the hardware sees them, and a digest of every pass of the first."""
    design, plant = _load(name)
    result = fxpso.run(design, trials=4, seed=SEED, first_trial=3, plant=plant)
    passes = [
        [step.position.tolist(), step.velocity.tolist(), step.fitness, step.violation]
        for step in fxpso.trace(design, seed=SEED, trial=3, plant=plant)
    ]
    trials = [
        {
            "counts": [trial.evaluations, trial.overflows, trial.undefined],
            "solutions": [[one.x, one.objective_fixed, one.feasible_fixed, one.iterations] for one in trial.solutions],
        }
        for trial in result.trials
    ]
    return {"bits": result.bits, "trials": trials, "passes": hashlib.sha256(json.dumps(passes).encode()).hexdigest()}


def ports_of(verilog, top):
    """Direction and width by name. The `trace_*` signals, which test benches read inside the core, count too."""
    body = re.search(rf"^module {top}\b.*?^endmodule", re.sub(r"//.*", "", verilog), re.M | re.S)[0]
    body = re.sub(r"\b(function|task)\b.*?\bend\1\b", "", body, flags=re.S)
    found = re.findall(r"\b(input|output|inout)\s+(?:(?:wire|reg|signed)\s+)*(?:\[(\d+):0\]\s*)?(\w+)", body)
    for high, names in re.findall(r"\b(?:wire|reg)\s+(?:signed\s+)?(?:\[(\d+):0\]\s*)?([\w,\s]+)[;=]", body):
        found += [("", high, name) for name in re.findall(r"\btrace_\w+", names)]
    return {name: f"{direction or 'inside'} {int(high or 0) + 1}" for direction, high, name in found}


def core(name):
    """The top module's ports, with direction and width; and the offsets, bits and scales of the C header."""
    design, plant = _load(name)
    made = fxpso_hdl.generate(design, name, plant=plant)
    header = "".join(path.read_text() for path in made.files if path.suffix == ".h")
    return {
        "top": made.top,
        "ports": ports_of(made.verilog.read_text(), made.top),
        "registers": dict(re.findall(r"^#define (\w+) (\S+)$", header, re.M)),
    }


def study_figures(printed):
    return [row[key] for row in printed["fixed"] for key in ("bits", "best", "median", "worst")]
