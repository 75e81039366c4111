#!/bin/bash
# Lays out the files of the container image and of the add-on, around a binary of deploy/build-static.sh. The
# certificates and the time zones are this machine's.
#
#   deploy/container/make-root.sh amd64|arm64|armv7|armv6 FOLDER
root=$(realpath -m "${2:?name an architecture and a folder}")
# shellcheck source=deploy/common.sh
. "$(dirname "$0")/../common.sh"

static=$target_dir/static/display2mqtt-$crate_version-$1
[ -d "$static" ] || fail "there is no binary for $1; run deploy/build-static.sh $1"

install -Dm755 -t "$root/usr/bin" "$static/display2mqtt"
install -Dm644 -t "$root/usr/share/doc/display2mqtt" "$static"/{LICENSE-*,third-party-licenses}
install -Dm644 -t "$root/etc/display2mqtt" "$static/config.example.toml"
mv "$root"/etc/display2mqtt/config{.example,}.toml
install -Dm644 -t "$root/etc/ssl/certs" /etc/ssl/certs/ca-certificates.crt
tar --create --directory / --exclude={right,posix,localtime} usr/share/zoneinfo | tar --extract --directory "$root"

printf '%s\n' root:x:0:0::/:/nonexistent display2mqtt:x:8484:8484::/var/lib/display2mqtt:/nonexistent >"$root/etc/passwd"
# 20 is the group of the serial ports on Debian, Ubuntu and Raspberry Pi OS.
printf '%s\n' root:x:0: dialout:x:20:display2mqtt display2mqtt:x:8484: >"$root/etc/group"
