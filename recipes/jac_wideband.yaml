title: JAC on wideband speech at 10 dB
note: Triphones with a unigram model of the training text.
corpus: an4
engine: builtin

steps: [&deltas {Deltas: {window: 3}}]
recognizer: {grammar: unigram, tied_states: 170, gaussians: 12}

conditions:
  clean: []
  "{noise}":
    for_each: {noise: [white, babble, factory1]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav", snr_db: 10}]

systems:
  baseline: {}
  jac-0: {test_steps: [JacEnhancer, *deltas]}
  separate-gmm: {adaptation: JacAdaptation.with_gmm}
  two-pass: {adaptation: JacAdaptation}
  vts: {adaptation: NoiseCompensation}
