#!/bin/bash
# Installs the last commit with cargo, from its git URL and from the packaged crate, and runs each binary's demo and
# main job outside the checkout. Arguments go to `cargo install`; --debug saves time.
# shellcheck source=deploy/trials/common.sh
. "$(dirname "$0")/common.sh"

outside=$(mktemp -d)
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}

# try_demo BINARY
try_demo() {
    local broker web
    broker=$(free_port) web=$(free_port)
    env -C "$outside" "$1" demo --mqtt-port "$broker" --web-port "$web" >"$work/demo.log" 2>&1 &
    await "its demo starts" grep Broker: "$work/demo.log"
    await "and serves the page" curl -fsS --noproxy '*' "http://127.0.0.1:$web/"
    await "and takes a command" "$1" send --url "mqtt://127.0.0.1:$broker" --agent lobby entrance text 'Gate 7'
    await "which a display shows" grep 'reads "Gate 7"' "$work/demo.log"
    kill $! && wait $!
}

# try_main_job BINARY
try_main_job() {
    local broker site started
    broker=$(free_port) site=$(mktemp -d -p "$outside")
    start_broker "$broker"
    started=($!)
    env -C "$site" "$1" simulate fontcard --at "$site/tty" </dev/null >"$work/card.log" &
    started+=($!)
    cat >"$site/config.toml" <<END
agent = { id = "lobby", state_dir = "state", runtime_dir = "run" }
mqtt = { url = "mqtt://127.0.0.1:$broker" }
ports.bus1 = { endpoint = "$site/tty" }
devices.entrance = { type = "fontcard", port = "bus1" }
END
    env -C "$site" "$1" run --config config.toml 2>"$work/agent.log" &
    started+=($!)
    await "its agent finds a sign on a pty" broker_has "$broker" display2mqtt/lobby/entrance/availability online
    expect "which confirms a text" result_is "$broker" entrance text '欢迎 Gate 7' confirmed
    await "and shows it" shows "$work/card.log" '欢迎 Gate 7'
    kill "${started[@]}"
    wait "${started[@]}" || true
}

expect "cargo installs from git" \
    cargo install --locked --git "file://$PWD" --rev "$(git rev-parse HEAD)" --root "$outside/git" "$@"
try_demo "$outside/git/bin/display2mqtt"
try_main_job "$outside/git/bin/display2mqtt"

expect "cargo packages the crate" cargo package --locked --no-verify
mkdir "$outside/source"
tar -xf "$CARGO_TARGET_DIR/package/display2mqtt-$(cargo pkgid | sed 's/.*[#@]//').crate" -C "$outside/source" --strip-components 1
expect "cargo installs from the crate" cargo install --locked --path "$outside/source" --root "$outside/crate" "$@"
rm -r "$outside/source"
try_demo "$outside/crate/bin/display2mqtt"
try_main_job "$outside/crate/bin/display2mqtt"
rm -r "$outside"
