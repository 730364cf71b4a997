#!/usr/bin/env bash
# The figures of docs/results/outside-models.md. Usage: run.sh CORPORA OUT TASK...
# WHISPER may name another Whisper, or its folder, JOBS the number of workers, and SEEDS
# those of PocketSphinx's fits. MINUTES is the time for training through Whisper.
# A fit that exists is kept and evaluations resume, so a task can be run again.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
corpora=$(cd "$1" && pwd)
mkdir -p "$2" && cd "$2" && shift 2

libri=$corpora/librispeech-sample
whisper=whisper:${WHISPER:-openai/whisper-tiny}
sphinx=pocketsphinx:$corpora/an4/etc

options_of() {  # MODEL
  echo --jobs "${JOBS:-2}"
  [[ $1 != whisper:* ]] || echo --language en
}

distortion() {  # NAME PART, where the part picks the half of a noise
  case $1 in
    telephone) echo Telephone ;;
    gsm) echo 'Gsm: {ber: 0.025}' ;;
    *) echo "AddNoise: {noise: noise/$2/$1.wav, snr_db: 5}" ;;
  esac
}

fit() {  # NAME MODEL CLEAN FLAG...
  [ -e "$1.yaml" ] && return
  time lhotse-robust fit "$1.yaml" --for-model "$2" --clean "$3" $(options_of "$2") "${@:4}" | tee "$1.txt"
}

fit_on_pairs() {  # NAME MODEL CLEAN CONDITION...
  local flags=(--live) own_seeds=${SEEDS:-0 1 2}
  [[ $2 != whisper:* ]] || flags=(--minutes "${MINUTES:-20}") own_seeds=0
  for condition in "${@:4}"; do
    lhotse-robust distort "$3" "$1-$condition.jsonl.gz" "$(distortion "$condition" train)" --seed 1
    flags+=(--distorted "$1-$condition.jsonl.gz")
  done
  for seed in $own_seeds; do fit "$1-seed$seed" "$2" "$3" "${flags[@]}" --seed "$seed"; done
}

measure() {  # NAME MODEL SPEECH NORMALIZATION CONDITION...
  local flags=(--condition clean)
  for condition in "${@:5}"; do flags+=(--condition "$condition: [$(distortion "$condition" test)]"); done
  for fitted in "$1"-seed*.yaml; do [ ! -e "$fitted" ] || flags+=(--extractor "$fitted"); done
  lhotse-robust evaluate "$3" --model "$2" --out "$1" --normalization "$4" $(options_of "$2") "${flags[@]}"
}

measure_prompts() {  # NAME MODEL EXTRACTOR
  for version in wideband gsm; do
    lhotse-robust evaluate "asterisk/test-$version" --model "$2" --extractor "$3" --out "$1-$version" \
      --condition clean --limit 100 --normalization digits $(options_of "$2")
  done
}

channels=(telephone gsm) noises=(babble factory white)
for task in "$@"; do
  case $task in
    prepare)
      python "$here/prepare.py" "$corpora" .
      lhotse-robust prepare an4 "$corpora/an4" . ;;
    whisper-channels)
      fit_on_pairs "$task" "$whisper" "$libri/train-untranscribed" "${channels[@]}"
      measure "$task" "$whisper" "$libri/test-other" english "${channels[@]}" ;;
    whisper-noises)
      fit_on_pairs "$task" "$whisper" "$libri/train-untranscribed" "${noises[@]}"
      measure "$task" "$whisper" "$libri/test-other" english "${noises[@]}" ;;
    sphinx-channels)
      fit_on_pairs "$task" "$sphinx" an4_cuts_train.jsonl.gz "${channels[@]}"
      measure "$task" "$sphinx" an4_cuts_test.jsonl.gz basic "${channels[@]}" ;;
    sphinx-noises)
      fit_on_pairs "$task" "$sphinx" an4_cuts_train.jsonl.gz "${noises[@]}"
      measure "$task" "$sphinx" an4_cuts_test.jsonl.gz basic "${noises[@]}" ;;
    gtcrn | rnnoise)
      SPHINX_DIR=$corpora/an4/etc \
        measure "$task" "python:$here/denoisers.py:$task" an4_cuts_test.jsonl.gz basic "${noises[@]}" ;;
    asterisk-sphinx)
      fit "$task" pocketsphinx asterisk/train-wideband --distorted asterisk/train-gsm --live
      measure_prompts "$task" pocketsphinx "$task.yaml" ;;
    asterisk-whisper)
      measure_prompts "$task" "$whisper" whisper-channels-seed0.yaml ;;
    *) echo "Unknown task $task. The tasks are listed at the end of $0." >&2 && exit 1 ;;
  esac
done
