# Table 2 of the paper on model compensation for SNSC features: its ten methods, in its order.
title: Model compensation with spectral compression
note: >-
  Thirteen static cepstra, and six states of four Gaussians a word, as in the paper. The noise is
  known, from its first half. The paper uses TI-20.
corpus: {name: fsdd, level_db: -26}
engine: builtin

front_end: {Mfcc: &frames {sampling_rate: 8000, frame_length: 0.032, frame_shift: 0.0096, window_type: hamming, num_filters: 25}}
steps: []
recognizer: {grammar: isolated, states: 6, gaussians: 4, silence: no}

conditions:
  clean: []
  "{noise}_{snr}dB":
    for_each: {noise: [white, pink, factory1], snr: [30, 10, 5, 0, -5]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav", snr_db: "{snr}"}]

pools:
  "{noise} -5..5":
    for_each: {noise: [white, pink, factory1]}
    conditions: ["{noise}_5dB", "{noise}_0dB", "{noise}_-5dB"]
  all -5..5: ["*_5dB", "*_0dB", "*_-5dB"]
  all 0 dB: &at0 ["*_0dB"]

systems:
  mismatched: {}
  mismatched-snsc: {test_front_end: &snsc {SnscMfcc.with_noise: {config: *frames}}}
  matched: {train_on: matched}
  matched-snsc: {front_end: *snsc, train_on: matched, baseline: matched}
  "{method}":
    for_each: &methods {method: [log-add, log-normal, vts]}
    adaptation: &plain {NoiseCompensation.with_noise: {method: "{method}"}}
  mc-snsc+{method}:
    for_each: *methods
    test_front_end: *snsc
    adaptation: &compressed {NoiseCompensation.with_noise: {method: "{method}", snsc_moments: gauss-hermite}}
    baseline: "{method}"

  # Beyond the paper, at 0 dB.
  mc-snsc+vts-{moments}:
    for_each: {moments: [closed-form, fixed]}
    test_front_end: *snsc
    adaptation: {NoiseCompensation.with_noise: {snsc_moments: "{moments}"}}
    conditions: *at0
    baseline: mc-snsc+vts
  vts-unknown-noise: {adaptation: NoiseCompensation, conditions: *at0, baseline: vts}
  mc-snsc+vts-unknown-noise:
    test_front_end: {SnscMfcc: *frames}
    adaptation: NoiseCompensation
    conditions: *at0
    baseline: vts-unknown-noise
  silence:matched: &silence {recognizer: {silence: yes}, train_on: matched, conditions: *at0}
  silence:matched-snsc: {<<: *silence, front_end: *snsc, baseline: "silence:matched"}
  deltas:mismatched: &deltas {steps: [Deltas], conditions: *at0}
  deltas:mismatched-snsc: {<<: *deltas, test_front_end: *snsc}
  deltas:matched: {<<: *deltas, train_on: matched}
  deltas:matched-snsc: {<<: *deltas, front_end: *snsc, train_on: matched}
  deltas:{method}: {<<: *deltas, for_each: *methods, adaptation: *plain}
  deltas:mc-snsc+{method}: {<<: *deltas, for_each: *methods, test_front_end: *snsc, adaptation: *compressed}

comparisons:
  Log-add PMC helps: {system: log-add, baseline: mismatched, condition: &low all -5..5}
  Log-normal PMC beats log-add: {system: log-normal, baseline: log-add, condition: *low}
  VTS-1 beats log-normal PMC: {system: vts, baseline: log-normal, condition: *low}
  SNSC helps an uncompensated model: {system: mismatched-snsc, baseline: mismatched, condition: *low}
  SNSC helps a matched model: {system: matched-snsc, baseline: matched, condition: *low}
  MC-SNSC adds to log-add PMC: {system: mc-snsc+log-add, baseline: log-add, condition: *low}
  MC-SNSC adds to log-normal PMC: {system: mc-snsc+log-normal, baseline: log-normal, condition: *low}
  MC-SNSC adds to VTS-1: {system: mc-snsc+vts, baseline: vts, condition: *low}
  MC-SNSC over VTS-1 beats matched MFCC models: {system: mc-snsc+vts, baseline: matched, condition: *low}
  SNSC helps a matched model that has a silence model: {system: "silence:matched-snsc", baseline: "silence:matched", condition: all 0 dB}

tables:
  - title: "Table 2: white noise"
    systems: &ten [mismatched*, matched*, log-add, mc-snsc+log-add, log-normal, mc-snsc+log-normal, vts, mc-snsc+vts]
    conditions: [clean, white*]
    metric: accuracy
  - {title: "Table 2: pink noise", systems: *ten, conditions: pink*, metric: accuracy}
  - {title: "Table 2: factory noise", systems: *ten, conditions: factory1*, metric: accuracy}
  - {title: "Table 3: the cost of compensating for each word", systems: "*-unknown-noise", conditions: all 0 dB, metric: seconds}
  - {title: All noises, conditions: all*, metric: accuracy}
