#!/bin/bash
# Builds Debian packages into target/debian/.
#
#   deploy/build-debs.sh [amd64] [arm64] [armhf]     default: all three
#
# REVISION (default 1) is the version's part after the hyphen; DEBFULLNAME and DEBEMAIL name the maintainer.
# docs/deployment.md lists the tools that it needs.
# shellcheck source=deploy/common.sh
. "$(dirname "$0")/common.sh"

declare -A RUST_TARGET=([amd64]=x86_64-unknown-linux-gnu [arm64]=aarch64-unknown-linux-gnu
    [armhf]=armv7-unknown-linux-gnueabihf)
declare -A GNU_TARGET=([amd64]=x86_64-linux-gnu [arm64]=aarch64-linux-gnu [armhf]=arm-linux-gnueabihf)

out=$target_dir/debian
host=$(dpkg --print-architecture)
version=${crate_version/-/\~}-${REVISION:-1}
maintainer="${DEBFULLNAME:-The display2mqtt contributors} <${DEBEMAIL:-packages@display2mqtt.invalid}>"

binary_of() {
    echo "$target_dir/${RUST_TARGET[$1]}/dist/display2mqtt"
}

check_tools() {
    [ -n "${RUST_TARGET[$1]:-}" ] || fail "unknown architecture $1; choose from ${!RUST_TARGET[*]}"
    local target=${RUST_TARGET[$1]} gcc=${GNU_TARGET[$1]}-gcc
    command -v "$gcc" >/dev/null || fail "$gcc is missing: apt install crossbuild-essential-$1"
    has_std "$target" || fail "Rust can't build for $1: rustup target add $target, or see deploy/debian-rustc.sh"
}

compile() {
    local target=${RUST_TARGET[$1]}
    cargo build --profile dist --locked --no-default-features --bin display2mqtt --target "$target" \
        --config "target.$target.linker='${GNU_TARGET[$1]}-gcc'"
}

# The files that are the same for every architecture.
stage_common() {
    local root=$1 doc=$1/usr/share/doc/display2mqtt
    install -Dm644 config.example.toml "$root/etc/display2mqtt/config.toml"
    install -d "$root/etc/display2mqtt/conf.d"
    install -Dm644 -t "$root/lib/systemd/system" systemd/display2mqtt.service
    install -Dm644 -t "$doc/examples" systemd/{raw-ethernet.conf,70-display2mqtt.rules} deploy/mosquitto/*.conf \
        deploy/prometheus/alerts.yml blueprints/*.yaml
    install -m644 deploy/debian/copyright "$doc"
    third_party_licenses | gzip -9n >"$doc/third-party-licenses.gz"
    cp -r --no-preserve=mode docs "$doc/manual"
    gzip -9n <CHANGELOG.md >"$doc/changelog.gz"
    printf 'display2mqtt (%s) stable; urgency=medium\n\n  * Package display2mqtt %s.\n\n -- %s  %s\n' \
        "$version" "${version%-*}" "$maintainer" "$(date -uR -d "@$SOURCE_DATE_EPOCH")" >"$doc/changelog.Debian"

    "$(binary_of "$host")" manual "$root/usr/share"
    gzip -9n "$root"/usr/share/man/man1/* "$doc/changelog.Debian"

    install -Dm755 -t "$root/DEBIAN" deploy/debian/{preinst,postinst,prerm,postrm}
    echo /etc/display2mqtt/config.toml >"$root/DEBIAN/conffiles"
}

package() {
    local arch=$1 root=$out/stage/$1 binary size glibc
    binary=$(binary_of "$arch")
    size=$(stat -c %s "$binary")
    glibc=$(readelf --version-info "$binary" | grep -oP 'GLIBC_\K[0-9.]+' | sort -V | tail -1)

    cp -a "$out/stage/common" "$root"
    install -Dm755 -t "$root/usr/bin" "$binary"
    (cd "$root" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
    sed -e "s/@VERSION@/$version/; s/@ARCHITECTURE@/$arch/; s/@GLIBC@/$glibc/; s/@MAINTAINER@/$maintainer/" \
        -e "s/@SIZE@/$(du -sk --apparent-size "$root" | cut -f1)/" deploy/debian/control >"$root/DEBIAN/control"
    dpkg-deb --root-owner-group -Zxz --build "$root" "$out/display2mqtt_${version}_$arch.deb" >/dev/null
    echo "$out/display2mqtt_${version}_$arch.deb: the binary has $size bytes"
}

(($#)) || set -- amd64 arm64 armhf
# This machine's own binary is always built, since it writes the man pages.
for arch in "$host" "$@"; do check_tools "$arch"; done
for arch in "$host" "$@"; do compile "$arch"; done
# Only now, or every commit would rebuild the crates that hold C.
export SOURCE_DATE_EPOCH
rm -rf "$out/stage"
stage_common "$out/stage/common"
for arch in "$@"; do package "$arch"; done
rm -rf "$out/stage"
