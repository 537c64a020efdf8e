# shellcheck shell=bash
# Sourced by each script: moves to the top of the repository, and installs tools that are missing.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "${BASH_SOURCE[0]}")/.."

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
tools=$target/ci-tools
PATH=$PATH:/usr/sbin:$tools/usr/bin

step() { printf '\n== %s\n' "$*"; }

fail() {
  echo "error: $*" >&2
  exit 1
}

has() { command -v "$1" >/dev/null; }

apt_install() {
  ((EUID == 0)) || fail "install these Debian packages, or run as root: $*"
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@"
}

# need COMMAND [PACKAGE]
need() { has "$1" || apt_install "${2:-$1}"; }

# Unpacked rather than installed, since the package would start a Prometheus server.
need_promtool() {
  has promtool && return
  ((EUID != 0)) || apt-get update -qq
  mkdir -p "$tools"
  (
    cd "$tools"
    apt-get download -qq prometheus
    dpkg-deb --fsys-tarfile prometheus_*.deb | tar -x ./usr/bin/promtool
    rm prometheus_*.deb
  )
}

need_python_tools() {
  local venv=$tools/venv
  if ! cmp -s .ci/requirements.txt "$venv/requirements.txt"; then
    python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
    python3 -m venv --clear "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --requirement .ci/requirements.txt
    cp .ci/requirements.txt "$venv"
  fi
  PATH=$venv/bin:$PATH
}
