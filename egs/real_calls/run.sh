#!/usr/bin/env bash
# The figures of real-calls.md and adapting.md in docs/results. Usage: run.sh CORPORA OUT TASK...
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
wav2vec2=transformers:facebook/wav2vec2-base-960h whisper=transformers:openai/whisper-tiny
parakeet=transformers:nvidia/parakeet-ctc-0.6b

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

rates() { run evaluate "$1" --out "$2" --condition clean "${@:3}"; }  # SPEECH OUT FLAG...

against_labels() {  # NAME SPEECH SPHINX
  run label "$2" "$1-labels.jsonl.gz" --model $parakeet
  rates "$2" "$1-sphinx" --model "$3"
  rates "$2" "$1-neural" --model $wav2vec2 --model $whisper --language en
  python "$here/figures.py" labels "$1-labels.jsonl.gz" "$1-sphinx" "$1-neural"
}

adapted() {  # NAME MODEL LABELS FLAG...
  [ -d "$1" ] || time lhotse-robust adapt "$2" "$1" --target "$3" --clean "$clean" --language en "${@:4}"
  rates "$calls/dev" "$1-dev" --model "$2" --model "transformers:$1" --language en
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
    segment)
      for name in silent noisy; do
        time lhotse-robust segment "$name" "$name-found.jsonl.gz"
        python "$here/figures.py" found "$name.jsonl" "$name-found.jsonl.gz"
        rates "$name" "$name-whole" --model $whisper --language en
      done
      lhotse-robust lhotse cut trim-to-supervisions noisy.jsonl noisy-turns.jsonl.gz
      rates noisy-turns.jsonl.gz noisy-turns --model $whisper --language en ;;
    labels)
      against_labels an4 an4_cuts_test.jsonl.gz "pocketsphinx:$corpora/an4/etc"
      against_labels other "$corpora/librispeech-sample/test-other" pocketsphinx
      against_labels dev "$calls/dev" $sphinx ;;
    label)
      run label "$calls/untranscribed" labelled.jsonl.gz --model $parakeet ;;
    wav2vec2 | whisper)
      adapted "$task" "${!task}" labelled.jsonl.gz
      rates "$corpora/librispeech-sample/test-other" "$task-other" --model "${!task}" \
        --model "transformers:$task" --language en
      python "$here/figures.py" gains labelled.jsonl.gz "$task-dev" ;;
    amounts)
      for minutes in 5 15; do
        python "$here/figures.py" first $minutes "$calls/untranscribed" labelled.jsonl.gz "$minutes.jsonl.gz"
        adapted "wav2vec2-$minutes" $wav2vec2 "$minutes.jsonl.gz" --minutes 9
        python "$here/figures.py" gains "$minutes.jsonl.gz" "wav2vec2-$minutes-dev"
      done ;;
    *) echo "Unknown task $task. The tasks are listed at the end of $0." >&2 && exit 1 ;;
  esac
done
