#!/bin/sh
# Names whatever the set-up lacks. Usage: check_system.sh PYTHON ROS
python=$1
missing=
need() { package=$1; shift; "$@" >/dev/null 2>&1 || missing="$missing $package"; }

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null; then
  echo "error: '$python' is not Python 3.10 or later; install one and pass PYTHON=..." >&2
  exit 1
fi
need python3-venv "$python" -c 'import ensurepip, venv'
case $2 in
  jazzy | kilted)
    if [ "$(uname -sm)" != "Linux x86_64" ]; then
      echo "error: the ROS 2 wheels are for x86-64 Linux; source a ROS 2, or pass ROS=none" >&2
      exit 1
    fi
    need cmake command -v cmake
    need g++ command -v c++
    need python3-dev test -f "$("$python" -c 'import sysconfig as s; print(s.get_path("include"))')/Python.h"
    ;;
  system | none) ;;
  *) echo "error: ROS must be jazzy, kilted, system or none" >&2; exit 1 ;;
esac
if [ -n "$missing" ]; then
  echo "error: missing system packages; run: sudo apt-get install$missing" >&2
  exit 1
fi
