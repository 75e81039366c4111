#!/bin/bash
# Builds tarballs with a static binary into target/static/, each beside its unpacked folder.
#
#   deploy/build-static.sh [amd64] [arm64] [armv7] [armv6]     default: all four
#
# Zig is the C compiler and the linker, and brings musl for every target. It is installed under target/.
# shellcheck source=deploy/common.sh
. "$(dirname "$0")/common.sh"

declare -A RUST_TARGET=([amd64]=x86_64-unknown-linux-musl [arm64]=aarch64-unknown-linux-musl
    [armv7]=armv7-unknown-linux-musleabihf [armv6]=arm-unknown-linux-musleabihf)

out=$target_dir/static
zig=$target_dir/venv-zig

compile() {
    local target=${RUST_TARGET[$1]} cargo=(cargo-zigbuild rustc) linking=()
    if ! has_std "$target"; then
        [ -d "$("${RUSTC:-rustc}" --print sysroot)/lib/rustlib/src/rust/library" ] ||
            fail "Rust can't build for $1: rustup target add $target, or see deploy/debian-rustc.sh"
        # Debian has no standard library for musl, but it has the source.
        cargo=(env RUSTC_BOOTSTRAP=1 "${cargo[@]}" '-Zbuild-std=std,panic_abort')
        # Nor has it musl's start-up objects, so those must be Zig's.
        linking=(-- -C link-self-contained=no)
    fi
    PATH=$zig/bin:$PATH "${cargo[@]}" --profile dist --locked --bin display2mqtt --target "$target" "${linking[@]}"
}

package() {
    local name=display2mqtt-$crate_version-$1
    local root=$out/$name
    rm -rf "$root"
    install -Dm755 -t "$root" "$target_dir/${RUST_TARGET[$1]}/dist/display2mqtt"
    cp -r --no-preserve=mode ./*.md LICENSE-* config.example.toml blueprints docs systemd "$root"
    {
        cat deploy/debian/copyright
        printf '\n======== The C library musl\n\n'
        cat "$zig"/lib/python*/site-packages/ziglang/lib/libc/musl/COPYRIGHT
        third_party_licenses
    } >"$root/third-party-licenses"
    pack "$out/$name.tar.gz" "$out" "$name"
    echo "$out/$name.tar.gz: the binary has $(stat -c %s "$root/display2mqtt") bytes"
}

(($#)) || set -- amd64 arm64 armv7 armv6
for arch in "$@"; do
    [ -n "${RUST_TARGET[$arch]:-}" ] || fail "unknown architecture $arch; choose from ${!RUST_TARGET[*]}"
done
[ -x "$zig/bin/pip" ] || python3 -m venv "$zig"
"$zig/bin/pip" install --quiet --disable-pip-version-check --requirement deploy/requirements-static.txt
for arch in "$@"; do
    compile "$arch"
    package "$arch"
done
