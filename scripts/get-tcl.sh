#!/bin/sh
# Usage: get-tcl.sh VENV
# Puts tclsh into VENV if the system lacks it. The tests run the packaging scripts with it.
set -eu
venv=$(cd "$1" && pwd)
if command -v tclsh >/dev/null || [ -x "$venv/bin/tclsh" ]; then exit 0; fi

echo "Fetching Tcl into $1"
for package in tcl8.6 libtcl8.6; do
    if ! sh "$(dirname "$0")/unpack-deb.sh" "$venv/tcl" "$package"; then
        echo "The tests need tclsh. Run: sudo apt-get install tcl" >&2
        exit 2
    fi
done
library=$(cd "$venv/tcl" && dirname "$(find usr -name libtcl8.6.so)")
scripts=$(cd "$venv/tcl" && dirname "$(find usr -name init.tcl)")
cat >"$venv/bin/tclsh" <<END
#!/bin/sh
root=\$(dirname "\$0")/../tcl
LD_LIBRARY_PATH="\$root/$library" TCL_LIBRARY="\$root/$scripts" exec "\$root/usr/bin/tclsh8.6" "\$@"
END
chmod +x "$venv/bin/tclsh"
