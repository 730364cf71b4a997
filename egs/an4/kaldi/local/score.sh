#!/usr/bin/env bash
# Kaldi's decoding scripts call this. It writes the best paths under each language model weight.
set -euo pipefail
graph=${*: -2:1} decoded=${*: -1}

for weight in 10 12 14 16 18 20; do
  lattice-best-path --lm-scale=$weight "ark:gunzip -c $decoded/lat.*.gz |" ark,t:- 2>"$decoded/log/best.log" |
    utils/int2sym.pl -f 2- "$graph/words.txt" >"$decoded/text_$weight"
done
