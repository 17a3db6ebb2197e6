# Sourced by the other scripts. `prepare_environment [EXTRAS]` makes .venv fit this checkout, and sets $python.

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
python="$root/.venv/bin/python"

fail() {
    echo "Error: $*" >&2
    exit 2
}

prepare_environment() {
    local extras=${1:-} wanted stamp
    # The path counts, since an editable install points at the folder that it was made in.
    wanted="$(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum) $root"
    stamp="$root/.venv/installed-${extras:-core}"
    is_prepared && return
    (
        # A second script that starts meanwhile waits, and then finds the work done.
        if command -v flock >/dev/null; then flock 9; fi
        is_prepared || install_dependencies
    ) 9<"$root/pyproject.toml" >&2
}

# `add_extra EXTRA MODULE` installs the extra, unless its module is there.
add_extra() {
    "$python" -I -c 'import importlib.util, sys; sys.exit(not importlib.util.find_spec(sys.argv[1]))' "$2" 2>/dev/null ||
        prepare_environment "$1"
}

is_prepared() {
    [ -x "$python" ] && [ -f "$root/.venv/pyvenv.cfg" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]
}

# Prints the first Python for which carla has a wheel, or else one that runs everything but CARLA.
choose_python() {
    local newest name
    for newest in 12 99; do
        for name in python3 python3.12 python3.11 python3.10 python3.13 python3.14; do
            if "$name" -c "import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, $newest))" 2>/dev/null; then
                echo "$name"
                return
            fi
        done
    done
    return 1
}

install_dependencies() {
    echo "Setting up $root/.venv; the first time takes a few minutes."
    if ! [ -f "$root/.venv/pyvenv.cfg" ] || ! "$python" -m pip --version >/dev/null 2>&1; then
        local base
        base=$(choose_python) || fail "Python 3.10 or newer is needed, and none was found."
        "$base" -m venv --clear "$root/.venv" ||
            fail "$base could not make $root/.venv. On Debian and Ubuntu, install $base-venv."
    fi
    cd "$root"
    local pip=("$python" -m pip install --quiet --disable-pip-version-check --editable ".${extras:+[$extras]}")
    if ! "${pip[@]}" --constraint constraints.txt; then
        echo "The tested versions in constraints.txt do not install here; trying the newest that do."
        "${pip[@]}" || fail "the dependencies could not be installed; pip's messages are above."
    fi
    # Written last, so that an install that was cut short is done again.
    echo "$wanted" | tee "$stamp" >"$root/.venv/installed-core"
}
