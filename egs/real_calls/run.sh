#!/usr/bin/env bash
# The figures of docs/results/real-calls.md. Usage: run.sh CORPORA OUT TASK...
# JOBS is the number of workers, and SEEDS those of the fits.
# A fit that exists is kept and evaluations resume.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
corpora=$(cd "$1" && pwd)
mkdir -p "$2" && cd "$2" && shift 2

clean=$corpora/librispeech-sample/train-untranscribed
calls=$corpora/calls
sphinx=pocketsphinx:phrases
seeds=${SEEDS:-0 1 2}
pink="pink: [AddNoise: {noise: pink, snr_db: 20}]"

run() { lhotse-robust "$@" --jobs "${JOBS:-2}"; }

extractors() { for seed in $seeds; do echo --extractor "seed$seed.yaml"; done; }

whole_calls() {  # NAME SEED, where the calls are restored whole and then scored turn by turn
  local out=$1-seed$2
  run restore "$1.jsonl" "$out" --extractor "seed$2.yaml" --resample
  lhotse-robust lhotse cut trim-to-supervisions "$out/cuts.jsonl.gz" "$out/turns.jsonl.gz"
  run evaluate "$out/turns.jsonl.gz" --model $sphinx --condition clean --out "$out/report"
}

predict() {  # NAME DISTORTION...
  local chain=$(IFS=, && echo "${*:2}")
  lhotse-robust distort an4_cuts_train.jsonl.gz "$1.jsonl.gz" "${@:2}" --seed 5
  run evaluate an4_cuts_test.jsonl.gz --model "pocketsphinx:$corpora/an4/etc" --out predicted \
    --normalization basic --condition "$1: [$chain]" --like "$1.jsonl.gz"
}

for task in "$@"; do
  case $task in
    prepare)
      python "$here/prepare.py" "$calls/dev"
      python "$here/../outside_models/prepare.py" "$corpora" .
      lhotse-robust prepare an4 "$corpora/an4" . ;;
    fit)
      for seed in $seeds; do
        [ -e "seed$seed.yaml" ] || time run fit "seed$seed.yaml" --clean "$clean" \
          --target "$calls/untranscribed" --for-model $sphinx --live --seed "$seed"
      done ;;
    turns)
      run evaluate "$calls/dev" --model $sphinx $(extractors) --condition "$pink" --out turns ;;
    whole)
      for seed in $seeds; do whole_calls silent "$seed" && whole_calls hissing "$seed"; done ;;
    wideband)
      run evaluate an4_cuts_test.jsonl.gz --model "pocketsphinx:$corpora/an4/etc" $(extractors) \
        --normalization basic --condition clean --out wideband ;;
    denoisers)
      for name in gtcrn rnnoise; do
        SPHINX_DIR=phrases run evaluate "$calls/dev" --condition "$pink" --out "$name" \
          --model "python:$here/../outside_models/denoisers.py:$name"
      done ;;
    recogniser)
      python "$here/recogniser.py" "$corpora" ;;
    predicted)
      predict telephone Telephone
      predict gated Handset Mp3
      predict gsm 'Gsm: {ber: 0}'
      predict noise 'AddNoise: {noise: pink, snr_db: [5, 20]}' ;;
    asterisk)
      flags=(--model pocketsphinx --condition clean --limit 100 --normalization digits)
      run evaluate asterisk/test-gsm "${flags[@]}" --out asterisk-gsm
      run evaluate asterisk/test-wideband "${flags[@]}" --out asterisk-matched \
        --like /usr/share/asterisk/sounds/fr_CA_f_June ;;
    *) echo "Unknown task $task. The tasks are listed at the end of $0." >&2 && exit 1 ;;
  esac
done
