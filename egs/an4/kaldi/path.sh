# Kaldi's scripts read this. A checkout that has not been built leaves the programs to PATH.
for programs in "$KALDI_ROOT"/src/*bin "$KALDI_ROOT/tools/openfst/bin" "$PWD/utils"; do
  PATH=$programs:$PATH
done
export PATH LC_ALL=C PYTHONUTF8=1
