#!/bin/bash
# For a Debian 12 machine without rustup's targets: unpacks Debian's rustc-web, its standard libraries and their source
# under target/, and prints the compiler's path. It installs nothing and needs no root.
#
#   RUSTC=$(deploy/debian-rustc.sh) deploy/build-debs.sh
set -euo pipefail
# shellcheck source=deploy/private-apt.sh
. "$(dirname "$0")/private-apt.sh"

root=$cross/root

fetch() {
    private_apt apt-get -qq update
    runtime=$(dependency libstd-rust-web-dev libstd-rust-web-)
    unpack_packages "$root" rustc-web rust-web-src "$runtime" "$(dependency "$runtime" libllvm)" libz3-4 libedit2 \
        libstd-rust-web-dev:{amd64,arm64,armhf}
    cat >"$cross/rustc" <<END
#!/bin/sh
LD_LIBRARY_PATH="$root/usr/lib:$root/usr/lib/$(gcc -print-multiarch)" exec "$root/usr/bin/rustc" --sysroot "$root/usr" "\$@"
END
    chmod +x "$cross/rustc"
}

[ -x "$cross/rustc" ] || fetch >&2
echo "$cross/rustc"
