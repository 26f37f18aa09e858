# shellcheck shell=sh
# Shared by the scripts in this folder. Source it from the top of the checkout.

# shellcheck disable=SC2034 # the scripts that source this file use these
{
    BUILD_PACKAGES="gcc g++ libc6-dev meson ninja-build pkg-config libzydis-dev libzycore-dev
        libdw-dev libiberty-dev libjansson-dev libuv1-dev libprotobuf-c-dev
        protobuf-c-compiler libsystemd-dev liburing-dev libinih-dev libsmartcols-dev libxxhash-dev scdoc
        libmicrohttpd-dev zlib1g-dev"
    TEST_PACKAGES="libcmocka-dev python3 binutils clang glibc-source xz-utils spin libssl3
        libstdc++6 gdb linux-perf kyotocabinet-utils pigz zstd libjemalloc2 libtcmalloc-minimal4
        systemd dbus-daemon prometheus protobuf-compiler python3-protobuf libomp-dev gfortran
        chromium chromium-driver graphviz python3-selenium golang-go"
    BENCH_PACKAGES="python3 libomp-dev libcctz-dev tzdata"
    LINT_PACKAGES="clang-format clang-tidy shellcheck mypy python3-typeshed"
}

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "this needs root, and there is no sudo: $*"
    fi
}

apt_get() {
    # A CI host need not survive a power cut, so dpkg need not sync each file.
    [ "${CI:-}" != true ] || set -- -o DPkg::Options::=--force-unsafe-io "$@"
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120 "$@"
}

# Keeps packages from starting their services until the calling shell exits. A host that has a
# policy of its own keeps it.
forbid_services() {
    policy=/usr/sbin/policy-rc.d
    [ ! -e "$policy" ] || return 0
    trap 'as_root rm -f "$policy"' EXIT
    trap 'exit 1' HUP INT TERM
    printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$policy"
}

# install_packages PKG...
# Installs those that are missing. An argument may be a list, such as "$BUILD_PACKAGES".
install_packages() (
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian. Assuming that the equivalents of these are installed: $*" >&2
        return 0
    fi
    missing=
    # shellcheck disable=SC2048 # lists are split on purpose
    for package in $*; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "Installing$missing" >&2
    case "$missing " in *" memcached "* | *" prometheus "*) forbid_services ;; esac
    # shellcheck disable=SC2086
    set -- install -y --no-install-recommends $missing
    # The first attempt fails when the package lists are absent or stale.
    if ! apt_get "$@" >/dev/null 2>&1; then
        apt_get update || true
        apt_get "$@" >/dev/null || die "could not install$missing"
    fi
    # The tests start their own servers, so none should come up at the next boot either.
    for package in $missing; do
        case $package in
        memcached | prometheus) as_root systemctl disable "$package" >/dev/null 2>&1 || true ;;
        esac
    done
)

# build_tree DIR [MESON-SETUP-ARG...]
# Configures DIR, or updates its options, and builds it. Meson's own output is shown on failure.
build_tree() (
    dir=$1
    shift
    if [ -f "$dir/build.ninja" ]; then
        log=$(meson setup --reconfigure "$dir" "$@" 2>&1) ||
            log=$(meson setup --wipe "$dir" "$@" 2>&1)
    else
        log=$(meson setup "$dir" "$@" 2>&1)
    fi || {
        printf '%s\n' "$log" >&2
        die "could not configure $dir"
    }
    echo "Building in $dir" >&2
    ninja -C "$dir" --quiet >&2
)
