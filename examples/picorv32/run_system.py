"""Runs firmware on PicoRV32 beside the arm's core, in Icarus, and holds each pose to the model.

python run_system.py [FIRMWARE.c]
"""

import os
import re
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import pythondata_cpu_picorv32

import fxpso
from fxpso_hdl import generate

HERE = Path(__file__).absolute().parent
HARDWARE = {"hardware.bus": "axi-lite", "hardware.reset": "active-low", "hardware.axi_prot": True}
COMPILER_FLAGS = ("-march=rv32im", "-mabi=ilp32", "-Os", "-Wall", "-Wextra", "-Werror", "-ffreestanding", "-nostdlib")


def run(folder: str, name: str, *arguments: str | Path) -> str:
    # `make` puts the tools beside Python.
    program = shutil.which(name) or shutil.which(name, path=os.fspath(Path(sys.executable).parent))
    if program is None:
        sys.exit(f"{name} is not installed. Run: make icarus riscv")
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def simulate(design: fxpso.Design, firmware: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        core = generate(design, folder)
        sources = ("-T", HERE / "memory.ld", HERE / "start.S", firmware, f"{core.top}_driver.c")
        # libgcc does the driver's arithmetic on doubles.
        run(folder, "riscv64-unknown-elf-gcc", *COMPILER_FLAGS, "-I.", *sources, "-lgcc", "-o", "firmware.elf")
        run(folder, "riscv64-unknown-elf-objcopy", "-O", "verilog", "firmware.elf", "firmware.hex")
        processor = pythondata_cpu_picorv32.data_file("picorv32.v")
        run(folder, "iverilog", "-s", "system", "-o", "system", HERE / "system.v", core.verilog, processor)
        return run(folder, "vvp", "-n", "system")


def main() -> None:
    design = fxpso.load(HERE.parent / "arm.toml", HARDWARE)
    printed = simulate(design, Path(sys.argv[1]).absolute() if sys.argv[1:] else HERE / "firmware.c")
    reported = b"".join(bytes.fromhex(word)[::-1] for word in re.findall(r"word (\w+)", printed))
    if not reported or "exit 0" not in printed:
        sys.exit(f"The firmware failed:\n{printed}")
    model = fxpso.Solver(design)
    for x, y, *pose in struct.iter_unpack("<6d", reported):
        result = model.solve({"goal_x": x, "goal_y": y})
        expected = [*result.x[0, 0].tolist(), float(result.objective_fixed[0, 0])]
        if pose != expected:
            sys.exit(f"For the goal {x}, {y} the firmware got {pose}, but the model gets {expected}")
        print(f"goal {x:.2f}, {y:.2f}: shoulder {pose[0]:7.4f}, elbow {pose[1]:7.4f}, wrist {pose[2]:7.4f}")
    print("Every pose equals the model's.")


if __name__ == "__main__":
    main()
