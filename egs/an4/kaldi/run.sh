#!/usr/bin/env bash
# Kaldi's triphones on AN4 and three channels: the figures of docs/results/kaldi.md.
# Usage: KALDI_ROOT=DIR run.sh [--stage 0] [--nj 2] CORPORA OUT
# KALDI_ROOT is a checkout of Kaldi. Its programs are built there, or are on PATH.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
KALDI_ROOT=$(cd "${KALDI_ROOT:?Set it to a checkout of Kaldi}" && pwd)

stage=0
nj=2
. "$KALDI_ROOT/egs/wsj/s5/utils/parse_options.sh"
[ $# -eq 2 ] || { sed -n 's/^# //; 3,4p' "$0" >&2 && exit 1; }
corpora=$(cd "$1" && pwd)

mkdir -p "$2" && cd "$2"
ln -sfn "$KALDI_ROOT"/egs/wsj/s5/{steps,utils} "$here"/{conf,local,path.sh} .
export KALDI_ROOT
. ./path.sh

channels="telephone gsm noise"

if [ $stage -le 0 ]; then
  rm -rf data
  python local/prepare.py "$corpora"
  local/prepare_lang.sh "$corpora/an4/etc/an4.dic"
fi

if [ $stage -le 1 ]; then
  seed=0
  for part in train test; do
    for channel in $channels; do
      case $channel in
        telephone) distortion=Telephone ;;
        gsm) distortion='Gsm: {ber: 0.025}' ;;
        noise) distortion="AddNoise: {noise: data/local/babble_$part.jsonl, snr_db: 10}" ;;
      esac
      name=${part}_$channel
      rm -rf "data/$name"
      lhotse-robust distort "data/$part" "data/local/$name.jsonl.gz" "$distortion" --seed $((++seed))
      lhotse-robust export-kaldi "data/local/$name.jsonl.gz" "data/$name" --jobs $nj \
        --audio-dir "data/local/wav"
    done
  done
  for data in data/{train,dev,test}*; do
    steps/make_mfcc.sh --nj $nj "$data"
    steps/compute_cmvn_stats.sh "$data"
  done
fi

if [ $stage -le 2 ]; then
  utils/subset_data_dir.sh data/train 400 data/subset
  steps/train_mono.sh --nj $nj data/subset data/lang exp/mono
  steps/align_si.sh --nj $nj data/train data/lang exp/mono exp/mono_ali
  steps/train_deltas.sh 400 3000 data/train data/lang exp/mono_ali exp/tri
  steps/align_si.sh --nj $nj data/train data/lang exp/tri exp/tri_ali
  steps/train_sat.sh 400 3000 data/train data/lang exp/tri_ali exp/sat
fi

if [ $stage -le 3 ]; then
  for channel in $channels; do
    utils/copy_data_dir.sh --utt-prefix "$channel-" --spk-prefix "$channel-" \
      "data/train_$channel" "data/prefixed_$channel"
  done
  utils/combine_data.sh data/all data/train data/prefixed_*
  steps/align_si.sh --nj $nj data/all data/lang exp/tri exp/tri_ali_all
  steps/train_deltas.sh 400 3000 data/all data/lang exp/tri_ali_all exp/retrained
fi

if [ $stage -le 4 ]; then
  rm -rf data/fixed_*
  for channel in $channels; do
    lhotse-robust fit "exp/$channel.yaml" --clean data/train --distorted "data/train_$channel" \
      --front-end conf/mfcc.conf --jobs $nj
    lhotse-robust compensate "data/test_$channel" "data/fixed_$channel" --extractor "exp/$channel.yaml"
  done
  # A correction is for its own channel. This shows what it does to other speech.
  lhotse-robust compensate data/test data/fixed_clean --extractor exp/telephone.yaml
  for data in data/fixed_*; do utils/validate_data_dir.sh "$data"; done
fi

decode() {  # SCRIPT MODEL DATA...
  utils/mkgraph.sh data/lang "exp/$2" "exp/$2/graph"
  for data in "${@:3}"; do
    "steps/$1" --nj $nj "exp/$2/graph" "$data" "exp/$2/decode_${data#data/}"
  done
}

if [ $stage -le 5 ]; then
  rm -rf exp/*/decode_*
  decode decode.sh tri data/dev data/{test,fixed}*
  decode decode_fmllr.sh sat data/{test,fixed}*
  decode decode.sh retrained data/test*
fi

python local/results.py
