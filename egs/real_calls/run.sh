#!/usr/bin/env bash
# The figures of docs/results/real-calls.md. Usage: run.sh CORPORA OUT TASK...
# JOBS is the number of workers. A fit that exists is kept and evaluations resume.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
corpora=$(cd "$1" && pwd)
mkdir -p "$2" && cd "$2" && shift 2

clean=$corpora/librispeech-sample/train-untranscribed
calls=$corpora/calls
sphinx=pocketsphinx:phrases

run() { lhotse-robust "$@" --jobs "${JOBS:-2}"; }

fit() {  # NAME MODEL CLEAN TARGET FLAG...
  [ -e "$1.yaml" ] || time run fit "$1.yaml" --for-model "$2" --clean "$3" --target "$4" "${@:5}"
}

measure() {  # NAME MODEL SPEECH FLAG...
  run evaluate "$3" --model "$2" --extractor "$1.yaml" --condition clean --out "$1" "${@:4}"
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
    transcribed)
      for fold in 0 1 2; do
        fit "fold$fold" $sphinx "$clean" "fit$fold.jsonl"
        measure "fold$fold" $sphinx "score$fold.jsonl"
      done ;;
    untranscribed)
      fit "$task" $sphinx "$clean" "$calls/untranscribed"
      measure "$task" $sphinx "$calls/dev" ;;
    whisper)
      fit "$task" whisper:openai/whisper-tiny "$clean" "$calls/untranscribed" --minutes 2 --language en
      measure "$task" whisper:openai/whisper-tiny "$calls/dev" --language en ;;
    wav2vec2)
      fit "$task" transformers:facebook/wav2vec2-base-960h "$clean" "$calls/untranscribed"
      measure "$task" transformers:facebook/wav2vec2-base-960h "$calls/dev" ;;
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
