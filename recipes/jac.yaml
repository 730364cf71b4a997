# The experiments of the paper on JAC, on a task shaped like Aurora 2.
title: Noise and channel compensation by JAC
note: Triphones trained on clean speech at 8 kHz. The paper uses Aurora 2's digits, which are far easier.
corpus: {name: an4, sampling_rate: 8000}
engine: builtin
tuning: first

steps: [&deltas {Deltas: {window: 3}}]
recognizer: {grammar: bigram, tied_states: 170, gaussians: 12}

conditions:
  clean: []
  "{noise}_{snr}dB":
    for_each: {noise: [babble, factory1, m109, white], snr: &snrs [20, 15, 10, 5, 0, -5]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav", snr_db: "{snr}"}]
  channel_{snr}dB:
    for_each: {snr: *snrs}
    distortions:
      - AddNoise: {noise: noisex/factory2.wav, snr_db: "{snr}"}
      - Telephone: {line: 1}

pools:
  babble: ["babble_[0-9]*"]
  factory1: ["factory1_[0-9]*"]
  m109: ["m109_[0-9]*"]
  white: ["white_[0-9]*"]
  channel: ["channel_[0-9]*"]
  0-20 dB: &averaged ["*_[0-9]*dB"]
  10 dB: ["*_10dB"]

systems:
  baseline: {}
  two-pass: {adaptation: JacAdaptation}
  pooled-hmm: {adaptation: {JacAdaptation: {estimate_from: pooled}}, conditions: *averaged}
  separate-gmm: {adaptation: {JacAdaptation.with_gmm: {gaussians: 552}}, conditions: *averaged}
  jac-{order}:
    for_each: {order: [0, 1]}
    test_steps: [JacEnhancer: {gaussians: 552, order: "{order}"}, *deltas]
  jac-{order}-update-{update}:
    for_each: {order: [0, 1], update: ["none", means]}
    test_steps: [JacEnhancer: {gaussians: 552, order: "{order}", update: "{update}"}, *deltas]
    conditions: *averaged
    baseline: jac-{order}

  # One change at a time, at 10 dB.
  two-pass-no-phase: {adaptation: {JacAdaptation: {phase: 0}}, conditions: &at10 ["*_10dB"], baseline: two-pass}
  two-pass-unscented: {adaptation: {JacAdaptation: {phase: 0, unscented: yes}}, conditions: *at10, baseline: two-pass-no-phase}
  jac-0-as-published:
    test_steps: [JacEnhancer: {gaussians: 552, phase: 0, smoothing: 0, noise_start: edges, min_gain: null}, *deltas]
    conditions: *at10
    baseline: jac-0
  matched: {train_on: matched, conditions: *at10, baseline: two-pass}

tables:
  - title: "Table 1: adaptation and enhancement"
    systems: &main [baseline, two-pass, pooled-hmm, separate-gmm, jac-0, jac-1]
    conditions: [clean, babble, factory1, m109, white, channel, 0-20 dB]
  - title: "Table 2: what is re-estimated"
    systems: [jac-0-update-*, jac-0, jac-1-update-*, jac-1]
    conditions: 0-20 dB
  - {title: Variants, systems: [baseline, two-pass*, jac-0, jac-0-as-published, matched], conditions: ["*_10dB", 10 dB]}
  - {title: Cost, systems: *main, conditions: 0-20 dB, metric: seconds}
  - {title: Babble and white noise, systems: [baseline, two-pass, jac-0], conditions: [babble_*, white_*], plot_against: snr}
  - {title: Factory and vehicle noise, systems: [baseline, two-pass, jac-0], conditions: [factory1_*, m109_*], plot_against: snr}
  - {title: Noise and a telephone line, systems: [baseline, two-pass, jac-0], conditions: channel_*, plot_against: snr}
