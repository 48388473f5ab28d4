#!/bin/sh
# Installs or upgrades thermcomp as a systemd service. See docs/how-to/deployment.md.
set -eu
umask 022

usage() {
    cat <<'END'
Usage: install.sh [--daemon-only] [--wheels FOLDER] [--linuxcnc USER] [--root FOLDER] [NAME...]
       install.sh [--daemon-only] --pack FOLDER

Installs thermcomp, and makes /etc/thermcomp/NAME for each machine NAME. Run it again to upgrade or to
add a machine. It changes no site file or state, and starts or restarts nothing.

  --daemon-only     Leave out the libraries that read logs, fit and draw. It then takes a third of the space,
                    and still runs, records and learns. A folder that was packed this way installs this way.
  --pack FOLDER     Install nothing; put the wheels and this script in FOLDER, for a computer with no network.
                    Do that on a computer with the same processor type and Python version, carry FOLDER
                    over, and there run: sudo sh FOLDER/install.sh NAME
  --wheels FOLDER   Install from these wheels, with no network. Default: ./wheels beside a packed script.
  --linuxcnc USER   Run the named machines as the user who runs LinuxCNC.
  --root FOLDER     Install below FOLDER instead of /, to try it out.

PYTHON names the interpreter (3.11 or later). Default: python3.
END
}

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

# Built from a copy: setuptools would leave files in the source, and pack stale ones from there.
build_wheels() {
    [ -f "$here/../pyproject.toml" ] || fail "there is no source above $here. Give --wheels FOLDER."
    mkdir "$scratch/source"
    for path in "$here"/../pyproject.toml "$here"/../README.md "$here"/../LICENSE "$here"/../*/__init__.py; do
        cp -R "${path%/__init__.py}" "$scratch/source/"
    done
    make_venv "$scratch/builder"
    if [ -n "$daemon_only" ]; then
        fetch_wheels "$1" --requirement "$here/$small"
        fetch_wheels "$1" --no-deps "$scratch/source"
        cp "$here/$small" "$1/"
    else
        fetch_wheels "$1" "$scratch/source"
    fi
}

fetch_wheels() {
    pip_in "$scratch/builder" wheel --quiet --constraint "$here/../constraints.txt" --wheel-dir "$@" ||
        fail "the wheels could not be fetched and built. With no network, see --pack in install.sh --help."
}

install_wheels() {
    pip_in "$unfinished" install --quiet --no-index --find-links "$wheels" "$@" ||
        fail "the wheels in $wheels do not suit $("$python" -V) on $(uname -m). Pack them on a computer like this one."
}

# Debian ships pip and venv's own copy of it apart. Either will do.
make_venv() {
    if ! { "$python" -m venv --without-pip "$1" && pip_in "$1" --version; } >/dev/null 2>&1; then
        "$python" -m venv "$1" || fail "$python cannot make a virtual environment. Install python3-venv."
    fi
}

pip_in() {
    venv=$1
    shift
    if [ -x "$venv/bin/pip" ]; then "$venv/bin/pip" "$@"; else "$python" -m pip --python "$venv/bin/python" "$@"; fi
}

pack() {
    [ -z "$(ls -A "$1" 2>/dev/null)" ] || fail "$1 is not empty. Name a new folder."
    build_wheels "$scratch/wheels"
    mkdir -p "$1"
    cp -R "$scratch/wheels" "$here/install.sh" "$here/$small" "$here/systemd" "$here/plc" "$here/linuxcnc" "$1/"
    echo "Packed for $("$python" -V) on $(uname -m). On the machine's computer: sudo sh $1/install.sh NAME"
}

# Each release has a folder of its own, so that a running daemon keeps its files and a failed upgrade changes nothing.
install_release() {
    set -- "$wheels"/thermcomp-*.whl
    [ -f "$1" ] || fail "$wheels holds no thermcomp wheel. Make the folder with install.sh --pack."
    [ $# = 1 ] || fail "$wheels holds $# thermcomp wheels. Keep the one to install."
    mkdir -p "$opt/releases"
    unfinished=$(mktemp -d "$opt/releases/$(date -u +%Y%m%d-%H%M%S)-XXXX")
    chmod 755 "$unfinished"
    make_venv "$unfinished"
    if [ -f "$wheels/$small" ] || [ -n "$daemon_only" ]; then
        [ -f "$wheels/$small" ] && list=$wheels/$small || list=$here/$small
        install_wheels --requirement "$list"
        install_wheels --no-deps "$1"
    else
        install_wheels "$1"
    fi
    "$unfinished/bin/thermcomp" --help >/dev/null || fail "the new thermcomp does not start. Nothing was changed."
    for site in "$root"/etc/thermcomp/*/site.toml; do
        if "$opt/current/bin/thermcomp" check "$site" >/dev/null 2>&1; then
            "$unfinished/bin/thermcomp" check "$site" >/dev/null ||
                fail "the new thermcomp refuses $site, which the old one accepts. Nothing was changed."
        fi
    done
    [ ! -L "$opt/current" ] || ln -sfn "$(readlink "$opt/current")" "$opt/previous"
    ln -sfn "releases/${unfinished##*/}" "$opt/next"
    unfinished=
    mv -T "$opt/next" "$opt/current"
}

remove_unused_releases() {
    for release in "$opt"/releases/*; do
        case "releases/${release##*/}" in "$(readlink "$opt/current")" | "$(readlink "$opt/previous")") continue ;; esac
        # The pattern comes through a pipe, or grep would find its own command line.
        printf '%s\n' "$release/bin/python" | grep -qsF --file=- /proc/[0-9]*/cmdline || rm -rf "$release"
    done
}

install_service() {
    install -D -m 644 "$here/systemd/thermcomp@.service" "$units/thermcomp@.service"
    install -D -m 644 "$here/systemd/sysusers.conf" "$root/etc/sysusers.d/thermcomp.conf"
    mkdir -p "$root/usr/local/bin" "$root/etc/thermcomp" "$root/var/lib/thermcomp"
    ln -sfn "$opt/current/bin/thermcomp" "$root/usr/local/bin/thermcomp"
    [ -n "$root" ] || systemd-sysusers thermcomp.conf
}

add_machine() {
    folder=$root/etc/thermcomp/$1 state=$root/var/lib/thermcomp/$1
    mkdir -p "$folder"
    if [ ! -d "$state" ]; then
        # Root's until the first start, when systemd hands the service all that commissioning has left in it.
        mkdir -m 770 "$state"
        [ -n "$root" ] || chgrp thermcomp "$state"
    fi
    if [ -d "$folder/state" ] && [ ! -L "$folder/state" ]; then
        echo "warning: the service cannot write $folder/state. Move its files to $state, remove it, and run this again." >&2
    elif [ ! -L "$folder/state" ]; then
        ln -s "$state" "$folder/state"
    fi
    if [ -n "$linuxcnc_user" ]; then
        mkdir -p "$units/thermcomp@$1.service.d"
        sed "s/LINUXCNC_USER/$linuxcnc_user/" "$here/systemd/linuxcnc.conf" >"$units/thermcomp@$1.service.d/linuxcnc.conf"
    fi
    [ -e "$folder/site.toml" ] || echo "Next: put site.toml and its model in $folder, then: systemctl enable --now thermcomp@$1"
}

check_name() {
    case $1 in
    "" | [!A-Za-z0-9_]* | *[!A-Za-z0-9_.-]*) fail "\"$1\" will not do as $2. Use letters, digits, - and _, after any options." ;;
    esac
}

here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
root='' wheels='' packed='' linuxcnc_user='' unfinished='' daemon_only='' small=daemon-requirements.txt
export PIP_DISABLE_PIP_VERSION_CHECK=1
while [ $# -gt 0 ]; do
    case $1 in
    -h | --help) usage && exit ;;
    --daemon-only) daemon_only=yes && shift && continue ;;
    --pack | --wheels | --root | --linuxcnc) [ -n "${2:-}" ] || fail "$1 needs a value. See install.sh --help." ;;
    -*) fail "$1 is not an option. See install.sh --help." ;;
    *) break ;;
    esac
    case $1 in
    --pack) packed=$2 ;;
    --wheels) wheels=$(realpath -m "$2") ;;
    --root) root=$(realpath -m "$2") && root=${root%/} ;;
    --linuxcnc) linuxcnc_user=$2 ;;
    esac
    shift 2
done
for name; do check_name "$name" "a machine's name"; done
if [ -n "$linuxcnc_user" ]; then
    check_name "$linuxcnc_user" "a user's name"
    [ $# -gt 0 ] || fail "--linuxcnc needs the NAME of the machine as well."
    [ -n "$root" ] || id "$linuxcnc_user" >/dev/null || fail "name the user who runs LinuxCNC."
fi
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "thermcomp needs Python 3.11 or later. Name one: PYTHON=python3.11 sh install.sh"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch" ${unfinished:+"$unfinished"}' EXIT
trap 'exit 1' HUP INT TERM
if [ -n "$packed" ]; then
    [ -z "$*$root$wheels" ] || fail "--pack installs nothing, and takes no other option or name."
    pack "$packed"
    exit
fi

if [ -z "$root" ]; then
    [ "$(id -u)" = 0 ] || fail "installing needs root. Use sudo."
    command -v systemd-sysusers >/dev/null || fail "this computer has no systemd. Use pip or the container instead."
    case $("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))') in
    /home/* | /root/*) fail "$python is in a home folder, which the service cannot see. Try PYTHON=/usr/bin/python3." ;;
    esac
fi
opt=$root/opt/thermcomp units=$root/etc/systemd/system
mkdir -p "$opt"
exec 9>"$opt/install.lock"
flock -n 9 || fail "another install.sh is at work. Wait for it."
if [ -z "$wheels" ] && [ -d "$here/wheels" ]; then
    wheels=$here/wheels
elif [ -z "$wheels" ]; then
    wheels=$scratch/wheels
    build_wheels "$wheels"
fi
install_release
install_service
remove_unused_releases
echo "Installed in $opt/$(readlink "$opt/current")."
for name; do add_machine "$name"; done
if [ -z "$root" ] && [ -d /run/systemd/system ]; then
    systemctl daemon-reload
    systemctl list-units --plain --no-legend --state=active 'thermcomp@*' | while read -r unit _; do
        echo "$unit still runs the old release. Between parts: systemctl restart $unit"
    done
fi
