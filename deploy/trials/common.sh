# shellcheck shell=bash
# What the trials share. They run from the repository's root, and keep their logs in target/trials/<name>/.
set -euo pipefail
cd "$(dirname "$0")/../.."

work=$PWD/target/trials/$(basename "$0" .sh)
rm -rf "$work"
mkdir -p "$work"

stop_jobs() {
    jobs -p | xargs -r kill 2>/dev/null || true
    wait
}
trap stop_jobs EXIT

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

# unpack_tarball ARCHITECTURE: the path of the binary in the newest one built.
unpack_tarball() {
    local tarball
    tarball=$(find "$PWD/target/static" -maxdepth 1 -name "display2mqtt-*-$1.tar.gz" | sort -V | tail -1 | grep .) ||
        fail "no $1 tarball; run deploy/build-static.sh"
    mkdir -p "$work/static-$1"
    tar -xf "$tarball" -C "$work/static-$1" --strip-components 1 && echo "$work/static-$1/display2mqtt"
}

# The path of a binary for this machine, which runs the simulators: SIMULATOR, or else the package's.
native_binary() {
    if [ -n "${SIMULATOR:-}" ]; then realpath -e "$SIMULATOR"; else unpack "$(dpkg --print-architecture)"; fi
}

# start_broker PORT
start_broker() {
    mosquitto -p "$1" 2>"$work/broker.log" &
    await "the broker listens" mosquitto_pub -p "$1" -t trial -n
}

# broker_has PORT TOPIC PATTERN
broker_has() {
    mosquitto_sub -p "$1" -t "$2" -C 1 -W 5 | grep -E "$3"
}

# result_is PORT DEVICE COMMAND PAYLOAD STATUS
result_is() {
    mosquitto_rr -V 311 -p "$1" -q 1 -W 120 -t "display2mqtt/lobby/$2/cmd/$3" -e "display2mqtt/lobby/$2/result" \
        -m "$4" | grep "\"status\":\"$5\""
}
