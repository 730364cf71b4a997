title: Demo on AN4 and NOISEX
corpus: an4

conditions:
  clean: []
  lp4k: [BandLimit: {high_hz: 4000}]
  bp300-3400: [BandLimit: {low_hz: 300, high_hz: 3400}]
  babble-10db: [AddNoise: {noise: noisex/babble.wav, snr_db: 10}]

systems:
  baseline: {}
  multivariate: {test_steps: [BandCompensator, Deltas]}
