title: Demo on synthetic speech
note: Synthetic speech is far easier than real speech. This shows the workflow, and is no benchmark.
corpus: synthetic-digits
recognizer: {states: 10, gaussians: 4}

conditions:
  clean: []
  lp4k: [BandLimit: {high_hz: 4000}]
  bp300-3400: [BandLimit: {low_hz: 300, high_hz: 3400}]
  pink-10db: [AddNoise: {noise: pink, snr_db: 10}]

systems:
  baseline: {}
  cmn: {steps: [Cmn, Deltas]}
  multivariate: {test_steps: [BandCompensator, Deltas]}
