#!/bin/sh
# Usage: get-ghdl.sh VENV
# Puts GHDL into VENV if the system lacks it.
set -eu
venv=$(cd "$1" && pwd)
if command -v ghdl >/dev/null || [ -x "$venv/bin/ghdl" ]; then exit 0; fi

echo "Fetching GHDL into $1"
if ! sh "$(dirname "$0")/unpack-deb.sh" "$venv/ghdl" ghdl-mcode; then
    echo "GHDL is not installed. Install it with: sudo apt-get install ghdl" >&2
    exit 2
fi
# The sources of the standard libraries, which GHDL reads at each run.
sh "$(dirname "$0")/unpack-deb.sh" "$venv/ghdl" ghdl-common
program=$(cd "$venv/ghdl" && find usr/bin usr/lib -type f -name ghdl-mcode | head -n 1)
# GHDL is written in Ada, and Debian packages that language's library apart.
runtime=$(ldd "$venv/ghdl/$program" | sed -n 's/.*\(libgnat-[0-9]*\)\.so.*not found.*/\1/p')
[ -z "$runtime" ] || sh "$(dirname "$0")/unpack-deb.sh" "$venv/ghdl" "$runtime"
libraries=$(cd "$venv/ghdl" && find usr -type d -path '*/vhdl/ieee' | head -n 1)
libraries=${libraries%/vhdl/ieee}
shared=$(cd "$venv/ghdl" && dirname "$(find usr -name 'libgnat-*.so*' | head -n 1)")
cat >"$venv/bin/ghdl" <<END
#!/bin/sh
root=\$(dirname "\$0")/../ghdl
export GHDL_PREFIX="\$root/$libraries" LD_LIBRARY_PATH="\$root/$shared\${LD_LIBRARY_PATH:+:\$LD_LIBRARY_PATH}"
exec "\$root/$program" "\$@"
END
chmod +x "$venv/bin/ghdl"
