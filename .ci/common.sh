# Shared by the scripts beside it: a clean copy of the checkout, and the README's commands.
set -euo pipefail
unset PYTHONDONTWRITEBYTECODE PYTHONPATH VIRTUAL_ENV ISDA_CDS_SIMD
# Compiling every module of every library takes longer than installing it.
export PIP_COMPILE=false PIP_DISABLE_PIP_VERSION_CHECK=1

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/isda-cds"
(cd "$checkout" && git ls-files -z --cached --others --exclude-standard | tar --null -T - -cf -) |
    tar -C "$scratch/isda-cds" -xf -
if [ -d "$checkout/../shared" ]; then ln -s "$checkout/../shared" "$scratch/shared"; fi
cd "$scratch/isda-cds"

WARNINGS=(-std=c11 -Wall -Wextra -Wpedantic -Wshadow -Wvla -Wconversion -Wno-sign-conversion -Werror)
MAIN_COMMAND=$(grep -m1 '^python3 .*isda-cds quote' README.md)
TEST_COMMAND=$(grep -m1 '^python3 .*pytest' README.md)

step() { printf '\n== %s (at %d s)\n' "$*" "$SECONDS"; }

# compile COMPILER [FLAG...]: every C file, with warnings as errors.
compile() {
    for source in csrc/*.c tests/kernel/smoke.c; do "$@" -Icsrc -O3 "${WARNINGS[@]}" -c "$source" -o "$scratch/object.o"; done
}

# new_environment PYTHON: make an empty $environment outside the checkout.
new_environment() {
    environment=$(mktemp -d "$scratch/installed.XXXX")
    "$1" -m venv "$environment"
}

# install_and_try REQUIREMENT: install it in $environment, and run the README's examples there.
install_and_try() {
    "$environment/bin/pip" install -q "$1"
    awk '/^```/ { inside = $0 == "```python"; next } inside' README.md >"$environment/examples.txt"
    (
        cd "$environment"
        # shellcheck disable=SC2086
        bin/isda-cds ${MAIN_COMMAND##*isda-cds } | grep 97.12541755
        bin/python -m doctest examples.txt
    )
}

# try_installed PYTHON REQUIREMENT: the same, in a new environment.
try_installed() {
    new_environment "$1"
    install_and_try "$2"
}
