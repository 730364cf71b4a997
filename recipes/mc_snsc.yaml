# Table 2 of the paper on model compensation for SNSC features: its ten methods, in its order.
title: Model compensation with spectral compression
note: >-
  Six states of four Gaussians a word, as in the paper, with derivatives and optional silence added.
  The noise is known, from its first half. The paper uses TI-20.
corpus: {name: fsdd, level_db: -26}
engine: builtin

front_end: {Mfcc: &frames {sampling_rate: 8000, frame_length: 0.032, frame_shift: 0.0096, window_type: hamming, num_filters: 25}}
recognizer: {states: 6, gaussians: 4}

conditions:
  clean: []
  "{noise}_{snr}dB":
    for_each: {noise: [white, pink, factory1], snr: [30, 10, 5, 0, -5]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav", snr_db: "{snr}"}]

pools:
  white -5..5: [white_5dB, white_0dB, white_-5dB]
  pink -5..5: [pink_5dB, pink_0dB, pink_-5dB]
  factory1 -5..5: [factory1_5dB, factory1_0dB, factory1_-5dB]
  all -5..5: &low ["*_5dB", "*_0dB", "*_-5dB"]
  all 0 dB: ["*_0dB"]

systems:
  mismatched: {}
  mismatched-snsc: {test_front_end: &snsc {SnscMfcc.with_noise: {config: *frames}}}
  matched: {train_on: matched}
  matched-snsc: {front_end: *snsc, train_on: matched, baseline: matched}
  "{method}":
    for_each: &methods {method: [log-add, log-normal, vts]}
    adaptation: {NoiseCompensation.with_noise: {method: "{method}"}}
  mc-snsc+{method}:
    for_each: *methods
    test_front_end: *snsc
    adaptation: {NoiseCompensation.with_noise: {method: "{method}", snsc_moments: gauss-hermite}}
    baseline: "{method}"

  # Beyond the paper.
  mc-snsc+vts-{moments}:
    for_each: {moments: [closed-form, fixed]}
    test_front_end: *snsc
    adaptation: {NoiseCompensation.with_noise: {snsc_moments: "{moments}"}}
    conditions: *low
    baseline: mc-snsc+vts
  vts-unknown-noise: {adaptation: NoiseCompensation, conditions: *low, baseline: vts}
  mc-snsc+vts-unknown-noise:
    test_front_end: {SnscMfcc: *frames}
    adaptation: NoiseCompensation
    conditions: *low
    baseline: vts-unknown-noise
  jac: {adaptation: JacAdaptation, conditions: *low, baseline: vts}
  statics-vts: {steps: [], adaptation: NoiseCompensation.with_noise, conditions: [clean, "*_0dB"], baseline: vts}
  statics-mc-snsc+vts:
    steps: []
    test_front_end: *snsc
    adaptation: {NoiseCompensation.with_noise: {snsc_moments: gauss-hermite}}
    conditions: [clean, "*_0dB"]
    baseline: statics-vts

tables:
  - title: "Table 2: white noise"
    systems: &ten [mismatched*, matched*, log-add, mc-snsc+log-add, log-normal, mc-snsc+log-normal, vts, mc-snsc+vts]
    conditions: [clean, white*]
    metric: accuracy
  - {title: "Table 2: pink noise", systems: *ten, conditions: pink*, metric: accuracy}
  - {title: "Table 2: factory noise", systems: *ten, conditions: factory1*, metric: accuracy}
  - {title: All noises, conditions: [clean, all*], metric: accuracy}
  - {title: "Table 3: measured cost", conditions: all -5..5, metric: seconds}
