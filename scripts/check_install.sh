#!/usr/bin/env bash
# Installs fibrilfem from a built wheel and from a local git URL, each into a new environment
# outside the checkout, and there checks a user's script with mypy, and runs the main job and every
# shipped example.
# A third environment has the oldest version that pyproject.toml allows of each dependency. Set
# OLDEST_PYTHON if python3.12 is not on the path, since those versions have no newer wheels.
# Only what is committed is installed. It takes about twenty minutes.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone --quiet "$root" source
"$root/run" python -m build --wheel --outdir wheel source >/dev/null

for origin in wheel/*.whl "git+file://$root"; do
    echo "== $origin"
    "$root/run" python -m venv --clear env
    env/bin/pip install --quiet --disable-pip-version-check --constraint source/constraints.txt "$origin"
    rm -rf lab && mkdir -p lab/meshes
    (
        cd lab
        export PATH=$work/env/bin:$PATH XDG_CACHE_HOME=$work/lab/cache
        echo 'raise SystemExit("the user'"'"'s own module was imported")' | tee fem.py >meshes/__init__.py
        fibrilfem doctor
        # The user's script passes only if mypy sees our types, and rejects each marked mistake.
        mkdir typed && cp "$work/source/tests/data/user_script.py" typed
        (cd typed && "$root/run" python -m mypy --config-file= --strict \
            --python-executable "$work/env/bin/python" user_script.py)
        fibrilfem verify | tail -3
        for name in $(fibrilfem example --list | cut -d' ' -f1); do
            fibrilfem example "$name" >"$name.toml"
            read -ra command < <(sed -n "2{s/^# Run: //; s/CASE/$name.toml/p}" "$name.toml")
            "${command[@]}" | tail -3
        done
    )
done

echo "== the lower bounds"
"${OLDEST_PYTHON:-python3.12}" -m venv --clear env
env/bin/python source/scripts/lower_bounds.py source/pyproject.toml >oldest.txt
env/bin/pip install --quiet --disable-pip-version-check --constraint oldest.txt wheel/*.whl
rm -rf lab && mkdir lab
(
    cd lab
    export PATH=$work/env/bin:$PATH XDG_CACHE_HOME=$work/lab/cache
    fibrilfem doctor
    fibrilfem example small >small.toml
    fibrilfem verify small.toml | tail -3
)
echo "All three installations work."
