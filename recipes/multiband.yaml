# The experiments of the paper on multi-band recognition and online normalisation.
title: Multi-band recognition and online normalisation
note: >-
  Hybrid whole-word models of digits over one telephone line, tested on two speakers who are not among
  the four in training. As in the paper, each noise is scaled until the full-band system makes about
  ten times the errors that the paper's makes on clean speech. The paper uses Bellcore's digits.
corpus: {name: fsdd, test_speakers: [theo, yweweler], level_db: -26, distortions: [Telephone: {line: 1}]}
engine: builtin
seeds: [0, 1, 2]

front_end: {Plp: {order: 8, num_ceps: 9}}
steps: [Deltas, OnlineMvn: {forgetting: 1}]
recognizer: {kind: HybridRecognizer, grammar: isolated, states: 6}

conditions:
  clean: []
systems:
  full-band: {}
  multi-band: &multiband
    front_end: SubBandPlp
    steps: [Deltas]
    recognizer: {kind: MultiBandRecognizer, band_dropout: 0}
