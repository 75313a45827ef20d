#!/bin/sh
# Usage: get-riscv.sh VENV
# Puts the RISC-V C compiler into VENV if the system lacks it. examples/picorv32 builds its firmware with it.
set -eu
venv=$(cd "$1" && pwd)
prefix=riscv64-unknown-elf
if command -v $prefix-gcc >/dev/null || [ -x "$venv/bin/$prefix-gcc" ]; then exit 0; fi

echo "Fetching the RISC-V compiler into $1"
for package in binutils-$prefix gcc-$prefix; do
    if ! sh "$(dirname "$0")/unpack-deb.sh" "$venv/riscv" "$package"; then
        echo "The example system needs a RISC-V compiler. Run: sudo apt-get install gcc-$prefix" >&2
        exit 2
    fi
done
# The compiler comes last, since its link marks the job as done.
for program in objcopy gcc; do ln -sf "../riscv/usr/bin/$prefix-$program" "$venv/bin/$prefix-$program"; done
