#!/usr/bin/env bash
# AN4 over a telephone band, one command a stage. recipes/an4_baseline.yaml does the same and more.
#
#   egs/an4/run.sh --corpora DIR [--out DIR] [--stage 0] [--stop-stage 6] [--jobs 1]
set -euo pipefail

corpora=${LHOTSE_ROBUST_CORPORA:-}
out=exp/an4
stage=0
stop_stage=6
jobs=1
deltas='Deltas: {window: 3}'

fail() { echo "$0: $1" >&2; exit 2; }

while (($#)); do
  case $1 in
    --corpora | --out | --stage | --stop-stage | --jobs)
      (($# > 1)) || fail "$1 needs a value."
      name=${1#--}
      printf -v "${name//-/_}" %s "$2"
      shift 2
      ;;
    -h | --help) sed -n '2,4s/^# \{0,1\}//p' "$0"; exit ;;
    *) fail "unknown option $1. See --help." ;;
  esac
done
[[ $corpora ]] || fail "give --corpora, the folder that holds an4/."
[[ $stage$stop_stage =~ ^[0-9]+$ ]] || fail "stages are numbers from 0 to 6."
command -v lhotse-robust >/dev/null || PATH=$(cd "$(dirname "$0")/../.." && pwd)/.venv/bin:$PATH

begin() { ((stage <= $1 && $1 <= stop_stage)) && echo "Stage $1: $2"; }
cuts() { echo "$out/manifests/an4_cuts_$1.jsonl.gz"; }

if begin 0 "prepare the manifests"; then
  lhotse-robust prepare an4 "$corpora/an4" "$out/manifests"
fi

if begin 1 "limit the band to 300-3400 Hz"; then
  for part in train test; do
    lhotse-robust distort "$(cuts $part)" "$(cuts ${part}_narrow)" \
      'BandLimit: {low_hz: 300, high_hz: 3400}'
  done
fi

if begin 2 "fit the compensator"; then
  lhotse-robust fit "$out/compensated.yaml" --jobs "$jobs" \
    --clean "$(cuts train)" --distorted "$(cuts train_narrow)" \
    --step BandCompensator --step "$deltas"
fi

if begin 3 "store compensated features, as for another toolkit's model"; then
  lhotse-robust extract "$(cuts test_narrow)" "$(cuts test_compensated)" --jobs "$jobs" \
    --extractor "$out/compensated.yaml" --storage-dir "$out/features"
fi

if begin 4 "train on clean speech"; then
  lhotse-robust train "$(cuts train)" "$out/triphones.model" --jobs "$jobs" --tune --step "$deltas" \
    --tied-states 170 --gaussians 12 \
    --lexicon "$corpora/an4/etc/an4.dic" --grammar "$corpora/an4/etc/an4.lm"
fi

if begin 5 "decode"; then
  decode() { lhotse-robust decode "$out/triphones.model" --jobs "$jobs" "$@"; }
  decode "$(cuts test)" "$out/clean.txt"
  decode "$(cuts test_narrow)" "$out/narrow.txt"
  decode "$(cuts test_narrow)" "$out/compensated.txt" --extractor "$out/compensated.yaml"
fi

if begin 6 "score"; then
  for name in clean narrow compensated; do
    printf '%-12s' $name
    lhotse-robust score "$(cuts test)" "$out/$name.txt"
  done
fi
