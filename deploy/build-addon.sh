#!/bin/bash
# Makes a repository for Home Assistant's store in target/home-assistant/, from deploy/home-assistant/ and the binaries
# of deploy/build-static.sh.
#
#   deploy/build-addon.sh [amd64] [arm64]     default: both
# shellcheck source=deploy/common.sh
. "$(dirname "$0")/common.sh"

declare -A HOME_ASSISTANT_NAME=([amd64]=amd64 [arm64]=aarch64)

out=$target_dir/home-assistant
addon=$out/display2mqtt

(($#)) || set -- amd64 arm64
rm -rf "$out"
cp -r deploy/home-assistant "$out"
cp CHANGELOG.md "$addon"
for arch in "$@"; do
    [ -n "${HOME_ASSISTANT_NAME[$arch]:-}" ] || fail "Home Assistant runs on ${!HOME_ASSISTANT_NAME[*]}, not on $arch"
    deploy/container/make-root.sh "$arch" "$out/root"
    pack "$addon/root-${HOME_ASSISTANT_NAME[$arch]}.tar.gz" "$out/root" .
    rm -r "$out/root"
done
echo "$out"
