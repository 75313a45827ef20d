#!/bin/sh
# Usage: get-icarus.sh VENV
# Puts what co-simulation needs, and the system lacks, into VENV: Icarus Verilog and the shared libpython.
set -eu
venv=$(cd "$1" && pwd)
unpack() { sh "$(dirname "$0")/unpack-deb.sh" "$@"; }
wrap() {
    printf '#!/bin/sh\nroot=$(dirname "$0")/../icarus\nexec "$root/usr/bin/%s" %s "$root/%s" "$@"\n' \
        "$1" "$2" "$modules" >"$venv/bin/$1"
    chmod +x "$venv/bin/$1"
}

if ! command -v iverilog >/dev/null && [ ! -x "$venv/bin/iverilog" ]; then
    echo "Fetching Icarus Verilog into $1"
    if ! unpack "$venv/icarus" iverilog; then
        "$venv/bin/python" -c 'from fxpso_sim.tools.finding import icarus_hint; print(icarus_hint())' >&2
        exit 2
    fi
    modules=$(cd "$venv/icarus" && find usr -type d -name ivl)
    wrap vvp -M
    wrap iverilog -B
fi

# cocotb loads Python into the simulator; Debian and Ubuntu package that library apart.
if ! "$venv/bin/python" -c 'import sys, find_libpython as f; sys.exit(not f.find_libpython())'; then
    name=$("$venv/bin/python" -c 'import sys; print("libpython%d.%d" % sys.version_info[:2])')
    echo "Fetching $name into $1"
    if ! unpack "$venv/libpython" "$name" 2>/dev/null && ! unpack "$venv/libpython" "${name}t64"; then
        echo "cocotb needs a Python with its shared library. Run: sudo apt-get install $name" >&2
        exit 2
    fi
    cp "$venv"/libpython/usr/lib/*/"$name.so.1.0" "$venv/lib/$name.so"
    rm -r "$venv/libpython"
fi
