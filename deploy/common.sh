# shellcheck shell=bash
# What the build scripts share. They run from the repository's root.
set -euo pipefail
umask 022
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# shellcheck disable=SC2034
target_dir=$(realpath -m "${CARGO_TARGET_DIR:-target}")
# shellcheck disable=SC2034
crate_version=$(cargo pkgid | sed 's/.*[#@]//')
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}

fail() {
    echo "$0: $*" >&2
    exit 1
}

# has_std RUST_TARGET
has_std() {
    [ -d "$("${RUSTC:-rustc}" --print target-libdir --target "$1")" ]
}

third_party_licenses() {
    local name number license
    cargo tree --locked --edges normal,no-proc-macro --prefix none --no-dedupe \
        --format '{p} {l}' | tail -n +2 | sort -u | while read -r name number license; do
        printf '\n======== The crate %s %s (%s)\n\n' "$name" "$number" "$license"
        find "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$name-${number#v}" -maxdepth 1 -type f \
            \( -iname 'licen[cs]e*' -o -iname 'copy*' -o -iname 'notice*' \) -print0 | sort -z | xargs -0r cat
    done
}

# pack ARCHIVE FOLDER ENTRY...: the same files always give the same bytes.
pack() {
    tar --create --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" --directory "${@:2}" |
        gzip -9n >"$1"
}
