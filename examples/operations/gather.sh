#!/usr/bin/env bash
# Moves one party's runs from the batches OUT/1, OUT/2, ... into its store. If there is no store
# yet, batch 1 becomes it, at both parties alike. Run it again to resume.
set -euo pipefail
shopt -s extglob nullglob

if [[ $# -ne 3 || $1 != [12] ]]; then
    echo "Usage: $0 1|2 OUT STORE" >&2
    exit 2
fi
party=party$1 out=$2 store=$3

if [[ ! -e $store ]]; then
    opaf store move -- "$out/1/$party" "$store"
fi
batches=("$out"/+([0-9])/"$party")
if [[ ${#batches[@]} -gt 0 ]]; then
    opaf store import -- "$store" "${batches[@]}"
fi
