#!/bin/sh
# Usage: unpack-deb.sh FOLDER PACKAGE
# Unpacks a Debian or Ubuntu package into FOLDER. Needs no root and leaves the system as it is.
set -eu
command -v apt-get >/dev/null && command -v dpkg-deb >/dev/null || exit 1
mkdir -p "$1"
folder=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
if ! apt-get download "$2" >log 2>&1; then
    # The system's package lists are missing or stale, and only root may refresh them: keep our own.
    mkdir -p lists/partial cache
    own() { apt-get -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" "$@"; }
    own update >log 2>&1 || true
    own download "$2" >>log 2>&1 || { cat log >&2; exit 1; }
fi
for package in ./*.deb; do dpkg-deb -x "$package" "$folder"; done
