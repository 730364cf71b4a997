#!/usr/bin/env bash
# From a folder of whole, untranscribed calls to a report on a model that has been adapted to them.
#
#   from_calls.sh CALLS CLEAN OUT
#
# CLEAN is a folder of other speech, which needs no transcripts. You can set MODEL, TEACHER, JOBS,
# MINUTES, FIT_MINUTES, and LANGUAGE_CODE and TEACHER_LANGUAGE for models that can be told one.
# A stage that has finished is skipped, and one that was stopped goes on.
set -euo pipefail
[ $# = 3 ] || { echo "Usage: $0 CALLS CLEAN OUT" >&2 && exit 2; }
calls=$1 clean=$2 out=$3

model=${MODEL:-transformers:facebook/wav2vec2-base-960h}
teacher=${TEACHER:-transformers:nvidia/parakeet-ctc-0.6b}
minutes=${MINUTES:-18}
jobs=(--jobs "${JOBS:-1}")
language=(${LANGUAGE_CODE:+--language "$LANGUAGE_CODE"})

stage() {  # NUMBER COMMAND ARGUMENT...
  [ -e "$out/.done-$1" ] && return
  echo "Stage $1: lhotse-robust ${*:2}"
  lhotse-robust "${@:2}" "${jobs[@]}"
  touch "$out/.done-$1"
}

mkdir -p "$out"
labels=$out/labelled.jsonl.gz
measure=(--model "$model" --condition clean ${language[@]+"${language[@]}"})

stage 1 segment "$calls" "$out/turns.jsonl.gz"
stage 2 label "$out/turns.jsonl.gz" "$labels" --model "$teacher" \
  ${TEACHER_LANGUAGE:+--language "$TEACHER_LANGUAGE"}
stage 3 evaluate "$labels" "${measure[@]}" --limit 300 --out "$out/before"
stage 4 fit "$out/fix.yaml" --clean "$clean" --target "$labels" --for-model "$model" \
  ${FIT_MINUTES:+--minutes "$FIT_MINUTES"} ${language[@]+"${language[@]}"}
stage 5 adapt "$model" "$out/adapted" --target "$labels" --clean "$clean" --minutes "$minutes" \
  ${language[@]+"${language[@]}"}

# The last report is on callers whom the adapted model has not heard.
held_out=$out/adapted.work/held-out.jsonl.gz
[ -e "$held_out" ] || held_out=$labels
[ ! -d "$out/adapted" ] || measure+=(--model "transformers:$out/adapted")
stage 6 evaluate "$held_out" "${measure[@]}" --extractor "$out/fix.yaml" --out "$out/after"
echo "The report is $out/after/report.html."
