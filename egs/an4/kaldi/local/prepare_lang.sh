#!/usr/bin/env bash
# Make data/lang from AN4's dictionary. As in AN4's own language model, all words are equally likely.
set -euo pipefail
dict=data/local/dict
mkdir -p $dict

{ echo "<UNK> SIL" && sed 's/([0-9])//' "$1"; } | awk '{$1 = $1; print}' | sort -u >$dict/lexicon.txt
cut -d' ' -f2- $dict/lexicon.txt | tr ' ' '\n' | grep -vx SIL | sort -u >$dict/nonsilence_phones.txt
echo SIL | tee $dict/silence_phones.txt >$dict/optional_silence.txt
utils/prepare_lang.sh --position-dependent-phones false $dict "<UNK>" data/local/lang data/lang

cut -d' ' -f1 $dict/lexicon.txt | grep -vx "<UNK>" | uniq |
  awk '{words[NR] = $1} END {for (i in words) print 0, 0, words[i], words[i], log(NR); print 0}' |
  fstcompile --isymbols=data/lang/words.txt --osymbols=data/lang/words.txt |
  fstarcsort >data/lang/G.fst
