# shellcheck shell=bash
# What the scripts share: installing what is missing, and building. Source it from the project's root.

say() {
    printf '== %s\n' "$*" >&2
}

die() {
    printf '%s: %s\n' "$0" "$*" >&2
    exit 1
}

# The entries of the named lists in scripts/packages.
listed() {
    local list
    for list in "$@"; do
        sed -e 's/ *#.*//' -e '/^$/d' "scripts/packages/$list.txt"
    done
}

as_root() {
    if [[ $EUID -eq 0 ]]; then
        "$@"
    else
        sudo "$@"
    fi
}

# Installs the packages of the named lists that are missing.
need_packages() {
    local package missing=()
    if ! command -v apt-get >/dev/null; then
        say "This is not Debian or Ubuntu. If a step fails, install what matches: $(listed "$@" | xargs)"
        return
    fi
    for package in $(listed "$@"); do
        if [[ $(dpkg-query -W -f='${db:Status-Abbrev}' "$package" 2>/dev/null) != *[ih]i* ]]; then
            missing+=("$package")
        fi
    done
    if [[ ${#missing[@]} -eq 0 ]]; then
        return
    fi
    if [[ $EUID -ne 0 ]] && ! command -v sudo >/dev/null; then
        die "packages are missing. As root, run: apt-get install ${missing[*]}"
    fi
    say "Installing with apt-get: ${missing[*]}"
    as_root apt-get update -qq || say "Some package lists are stale. Trying with those at hand."
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=300 "${missing[@]}" >/dev/null
}

# Installs the named lists of PyPI packages into .venv, and puts that first on the PATH.
need_python() {
    local list
    if [[ ! -x .venv/bin/pip ]]; then
        python3 -m venv .venv
    fi
    for list in "$@"; do
        if ! cmp -s "scripts/packages/$list.txt" ".venv/$list.txt"; then
            say "Installing into .venv: $(listed "$list" | xargs)"
            .venv/bin/pip install -q --no-compile --disable-pip-version-check \
                -r "scripts/packages/$list.txt"
            cp "scripts/packages/$list.txt" ".venv/$list.txt"
        fi
    done
    export PATH="$PWD/.venv/bin:$PATH"
}

# Shows a command's output only if it fails.
quietly() {
    local output
    if ! output=$("$@" 2>&1); then
        printf '%s\n' "$output" >&2
        die "failed: $*"
    fi
}

# build FOLDER [CMAKE OPTION...]
build() {
    say "Building in $1"
    quietly cmake -S . -B "$@"
    # A change of compiler makes CMake forget all settings, even those of the same command.
    if [[ $* == *-DCMAKE_C_COMPILER=* ]]; then
        quietly cmake -S . -B "$@"
    fi
    quietly cmake --build "$1" --parallel "$(nproc)"
}
