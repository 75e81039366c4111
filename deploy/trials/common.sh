# shellcheck shell=bash
# What the trials share. They run from the repository's root, and keep their logs in target/trials/<name>/.
set -euo pipefail
cd "$(dirname "$0")/../.."

work=$PWD/target/trials/$(basename "$0" .sh)
rm -rf "$work"
mkdir -p "$work"
trap 'jobs -p | xargs -r kill 2>/dev/null || true; wait' EXIT

fail() {
    echo "FAILED: $*; see $work" >&2
    exit 1
}

# expect CLAIM COMMAND...: the command must succeed now.
expect() {
    "${@:2}" >"$work/last.log" 2>&1 || fail "$1"
    echo "ok: $1"
}

# await CLAIM COMMAND...: the command must succeed before long.
await() {
    local start=$SECONDS
    until "${@:2}" >"$work/last.log" 2>&1; do
        ((SECONDS - start < ${PATIENCE_S:-400})) || fail "$1"
        sleep 1
    done
    echo "ok: $1 ($((SECONDS - start)) s)"
}

free_port() {
    python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

# package ARCHITECTURE: the path of the newest one built.
package() {
    find "$PWD/target/debian" -name "display2mqtt_*_$1.deb" | sort -V | tail -1 | grep . ||
        fail "no $1 package; run deploy/build-debs.sh"
}

# unpack ARCHITECTURE: the path of that package's binary.
unpack() {
    dpkg-deb --extract "$(package "$1")" "$work/$1" && echo "$work/$1/usr/bin/display2mqtt"
}

# shows LOG TEXT: whether the simulator that writes this log now reads that text.
shows() {
    grep ' reads ' "$1" | tail -1 | grep -F "$2"
}
