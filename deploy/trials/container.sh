#!/bin/bash
# Builds the container image and the add-on with Buildah, around the amd64 tarball's binary. It runs each in a read-only
# chroot with the image's user, variables, entry point and health check, on this machine's loopback, with a pty for an
# adapter. It needs root, and DISPLAY2MQTT_TEST_PYTHON as the tests do.
# shellcheck source=deploy/trials/common.sh
. "$(dirname "$0")/common.sh"

python=${DISPLAY2MQTT_TEST_PYTHON:-python3}
broker=$(free_port) page=$(free_port) supervisor=$(free_port)
buildah=(buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs)
build=("${buildah[@]}" build --format docker --isolation chroot --pull-never)

# setting ARRAY IMAGE FIELD: reads a list of the image's configuration.
setting() {
    mapfile -t "$1" < <("${buildah[@]}" inspect --type image --format "{{range .Docker.Config.$3}}{{println .}}{{end}}" "$2" | grep .)
}

# create IMAGE: a new container, with an empty /dev/shm and /tmp.
create() {
    root=$("${buildah[@]}" mount "$("${buildah[@]}" from --pull-never "$1")")
    user=$("${buildah[@]}" inspect --type image --format '{{.Docker.Config.User}}' "$1")
    declare -ga variables entry_point arguments health_check
    setting variables "$1" Env
    setting entry_point "$1" Entrypoint
    setting arguments "$1" Cmd
    setting health_check "$1" Healthcheck.Test
    install -d -m 1777 "$root"/{dev/shm,tmp}
    mkdir -p "$root"/{proc,data,config}
    touch "$root"/dev/{null,ttyUSB0}
    echo '127.0.0.1 localhost' >"$root/etc/hosts"
    mounts=(/proc:/proc /dev/null:/dev/null "$work/tty:/dev/ttyUSB0" "$root/dev/shm:/dev/shm" "$root/tmp:/tmp")
}

mount_and_run() {
    hostname lobby
    mount --bind -o ro "$1" "$1"
    local pair
    while read -r pair; do mount --bind "${pair%:*}" "$1${pair##*:}" && mount -o remount,bind,rw "$1${pair##*:}"; done <<<"$2"
    exec "${@:3}"
}

# enter COMMAND...: replaces this shell, so that $! is the command's own process.
enter() {
    exec unshare --mount --uts bash -ec "$(declare -f mount_and_run); mount_and_run \"\$@\"" - "$root" \
        "$(printf '%s\n' "${mounts[@]}")" setpriv --no-new-privs env --ignore-environment "${variables[@]}" \
        "$(command -v chroot)" --userspec "${user:-0}" "$root" "$@"
}

is_healthy() {
    (enter "${health_check[@]:1}")
}

start_image() {
    create display2mqtt
    # As an engine does, a new volume starts as a copy of the image's folder.
    [ -d "$work/volume" ] || cp -a "$root/var/lib/display2mqtt" "$work/volume"
    mounts+=("$work/volume:/var/lib/display2mqtt")
    variables+=("DISPLAY2MQTT_MQTT__URL=mqtt://localhost:$broker" DISPLAY2MQTT_PORTS__BUS__ENDPOINT=/dev/ttyUSB0
        DISPLAY2MQTT_DEVICES__SIGN__TYPE=fontcard DISPLAY2MQTT_DEVICES__SIGN__PORT=bus TZ=Asia/Shanghai
        "DISPLAY2MQTT_WEB__LISTEN=127.0.0.1:$page" DISPLAY2MQTT_WEB__TOKEN=trial-token-trial-token DISPLAY2MQTT_WEB__ADMIN=true)
    enter "${entry_point[@]}" "${arguments[@]}" 2>>"$work/agent.log" &
    agent=$!
}

shows_the_hour_in() {
    shows "$work/card.log" "\"$(TZ=$1 date +%-H) h\""
}

not() {
    ! "$@"
}

start_broker "$broker"
mkfifo "$work/card.in" "$work/supervisor.in"
exec {card}<>"$work/card.in" {services}<>"$work/supervisor.in"
"$(unpack_tarball amd64)" simulate fontcard --at "$work/tty" <"$work/card.in" >"$work/card.log" &
await "the simulated card listens" grep endpoint "$work/card.log"
chgrp 20 "$work/tty" && chmod 660 "$work/tty"

# The Dockerfile's first stage needs a registry, so what it would leave is made here.
deploy/container/make-root.sh amd64 "$work/stage/image"
mkdir "$work/stage/empty"
expect "the image builds" "${build[@]}" --build-context "build=$work/stage" --file deploy/container/Dockerfile \
    --tag display2mqtt "$work/stage"
start_image
await "it becomes healthy" is_healthy
expect "as a user who is not root" grep -P '^Uid:\t8484\t' "/proc/$agent/status"
expect "and has no capability" grep -P '^CapEff:\t0+$' "/proc/$agent/status"
await "the sign is online" broker_has "$broker" display2mqtt/lobby/health '"ok":true'
expect "Set-up answers to the token" curl -fsS --noproxy '*' --oauth2-bearer trial-token-trial-token "http://127.0.0.1:$page/api/admin"
expect "it takes a page" result_is "$broker" sign set_page '{"page": "clock", "template": "{{ now.hour }} h"}' confirmed
await "whose time is that of TZ" shows_the_hour_in Asia/Shanghai
expect "and deletes it" result_is "$broker" sign delete_page clock confirmed
expect "the sign confirms a text" result_is "$broker" sign text 'Gate 7' confirmed

kill -KILL "$agent"
wait "$agent" 2>/dev/null || true
expect "the agent is killed before the state file has that text" not grep -s 'Gate 7' "$work"/volume/*.json
printf 'off 0\non 0\n' >&"$card"
await "the sign loses it in a power cut" not shows "$work/card.log" 'Gate 7'
start_image
await "a new container puts the text back from the journal" shows "$work/card.log" 'Gate 7'
await "and is healthy" is_healthy
kill -STOP "$agent"
await "a stuck agent becomes unhealthy" not is_healthy
kill -CONT "$agent"
await "and healthy when it moves again" is_healthy
kill "$agent"
expect "it stops with status 0" wait "$agent"

expect "the add-on builds with the Supervisor's arguments" "${build[@]}" --build-arg BUILD_ARCH=amd64 \
    --build-arg BUILD_VERSION=trial --tag addon "$(deploy/build-addon.sh amd64)/display2mqtt"
"$python" -B tests/python/addon/supervisor.py "$supervisor" "$page" <"$work/supervisor.in" 2>"$work/supervisor.log" &
echo "{\"host\": \"localhost\", \"port\": $broker}" >&"$services"
mkdir "$work/data" "$work/config"
echo '{"agent_id": "home"}' >"$work/data/options.json"
create addon
mounts+=("$work/data:/data" "$work/config:/config")
variables+=(SUPERVISOR_TOKEN=supervisor-token)
# These arguments replace the image's, which name the real Supervisor.
enter "${entry_point[@]}" --supervisor "127.0.0.1:$supervisor" --ingress-from 127.0.0.2 --listen "127.0.0.1:$page" \
    2>"$work/addon.log" &
await "it connects to the mock Supervisor's broker" broker_has "$broker" display2mqtt/home/availability online
await "and is healthy" is_healthy
expect "a browser adds the sign through ingress" "$python" -B tests/python/addon/first_sign.py \
    "http://127.0.0.1:$supervisor/app/local_display2mqtt" /dev/ttyUSB0 Welcome
await "and the sign shows its text" shows "$work/card.log" Welcome
