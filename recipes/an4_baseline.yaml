title: A wideband recogniser on narrow and noisy channels
note: Triphones with the corpus's own lexicon and flat language model.
corpus: an4
tuning: first

front_end: Mfcc
steps: [&deltas {Deltas: {window: 3}}]
recognizer: {tied_states: 170, gaussians: 12}

conditions:
  clean: []
  lp4k: [BandLimit: {high_hz: 4000}]
  bp300-3400: [BandLimit: {low_hz: 300, high_hz: 3400}]
  babble-10db: [AddNoise: {noise: noisex/babble.wav, snr_db: 10}]

systems:
  baseline: {}
  cmn: {steps: [Cmn, *deltas]}
  multivariate: {test_steps: [BandCompensator, *deltas]}
  matched: {train_on: matched}
