version: 1
title: Every key
note: A recipe that uses the whole format.
corpus: {name: manifests, train: a.jsonl, test: b.jsonl, units: words, sampling_rate: 8000, level_db: -26, distortions: [Telephone]}
engine: builtin
tuning: first
front_end: {Mfcc: {num_ceps: 12}}
steps: [Deltas]
recognizer: {kind: Recognizer, gaussians: 2}
conditions:
  clean: []
  hidden: {distortions: [Gsm.preset: {name: channel1}], tested: no}
  hard: {distortions: [AddNoise], calibrate_to_wer: 25}
  lp{hz}: {for_each: {hz: [2000, 3000]}, distortions: [BandLimit: {high_hz: "{hz}"}]}
pools: {narrow: lp*}
systems:
  baseline: {}
  other:
    test_front_end: {SnscMfcc: {num_ceps: 12}}
    test_steps: [Deltas]
    adaptation: Map
    train_on: matched
    fit_on: hidden
    fit_seconds: 60
    conditions: lp*
    baseline: baseline
    carry_state: no
tables: [{title: Curves, systems: "*", conditions: lp*, metric: accuracy, plot_against: hz}]
