#!/bin/sh
# Installs the isekf command under a prefix, in an environment of its own.
# It sees the system's packages, so that `isekf play` finds ROS, and it keeps their numpy, against
# which ROS's messages were compiled. Nothing outside the prefix changes.
set -eu
python=$1
home=$2/share/isekf_localization/venv
numpy=$("$python" -c 'import numpy; print("numpy==" + numpy.__version__)' 2>/dev/null || true)

"$python" -m venv --system-site-packages "$home" || {
  echo "error: Python cannot make environments; run: sudo apt-get install python3-venv" >&2
  exit 1
}
"$home/bin/python" -m pip install --quiet --disable-pip-version-check "$(dirname "$0")/.." $numpy
mkdir -p "$2/bin"
ln -sf "$home/bin/isekf" "$2/bin/isekf"
echo "Installed $2/bin/isekf"
