#!/bin/sh
# Usage: make-venv.sh PYTHON VENV
# Creates a virtual environment with pip in it.
set -eu
python=$1 venv=$2
if "$venv/bin/python" -m pip --version >/dev/null 2>&1; then exit 0; fi
if ! "$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))'; then
    echo "fxpso needs Python 3.11, 3.12 or 3.13. Name one with: make PYTHON=python3.12" >&2
    exit 2
fi
echo "Creating $venv"
if "$python" -m venv "$venv" >/dev/null 2>&1; then exit 0; fi

# Debian and Ubuntu leave pip's installer out of their python3 package.
"$python" -m venv --without-pip "$venv"
if ! sh "$(dirname "$0")/unpack-deb.sh" "$venv/pip" python3-pip-whl; then
    echo "This Python cannot install pip. Run: sudo apt-get install python3-venv" >&2
    exit 2
fi
wheel=$(echo "$venv"/pip/usr/share/python-wheels/pip-*.whl)
"$venv/bin/python" "$wheel/pip" install --quiet --no-index "$wheel"
rm -r "$venv/pip"
