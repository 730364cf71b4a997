# The experiments of the paper on JAC, on a task shaped like Aurora 2.
title: Noise and channel compensation by JAC
note: Triphones trained on clean speech at 8 kHz, and a bigram. The paper uses Aurora 2's digits, which are far easier.
corpus: {name: an4, sampling_rate: 8000}
engine: builtin
tuning: first

steps: [&deltas {Deltas: {window: 3}}]
recognizer: {grammar: bigram, tied_states: 170, gaussians: 12}

conditions:
  clean: []
  "{noise}_{snr}dB":
    for_each: {noise: [babble, factory1, m109, white], snr: &snrs [20, 10, 0]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav", snr_db: "{snr}"}]
  channel_{snr}dB:
    for_each: {snr: *snrs}
    distortions:
      - AddNoise: {noise: noisex/factory2.wav, snr_db: "{snr}"}
      - Telephone: {line: 1}

pools:
  "{noise}": {for_each: {noise: [babble, factory1, m109, white, channel]}, conditions: "{noise}_*"}
  noises: [babble_*, factory1_*, m109_*, white_*]
  10 dB: &at10 ["*_10dB"]

systems:
  baseline: {}
  two-pass: {adaptation: {JacAdaptation: {<<: &paper {phase: 0, noise_start: edges, min_gain: null}, warm_start: no}}}
  pooled-hmm: {adaptation: {JacAdaptation: {<<: *paper, estimate_from: pooled}}}
  separate-gmm: {adaptation: {JacAdaptation.with_gmm: {<<: *paper, gaussians: 552}}}
  jac-{order}:
    for_each: {order: [0, 1]}
    test_steps:
      - JacEnhancer: {<<: &enhancer {<<: *paper, gaussians: 552, smoothing: 0, shortcuts: no}, order: "{order}"}
      - *deltas
  jac-{order}-update-{update}:
    for_each: {order: [0, 1], update: ["none", means]}
    test_steps: [JacEnhancer: {<<: *enhancer, order: "{order}", update: "{update}"}, *deltas]
    conditions: [babble_*, factory1_*, m109_*, white_*]
    baseline: jac-{order}

  # Beyond the paper: one change at a time at 10 dB, and then our defaults.
  two-pass+warm-start: {adaptation: {JacAdaptation: *paper}, conditions: *at10}
  two-pass+phase: {adaptation: {JacAdaptation: {<<: *paper, warm_start: no, phase: 2.5}}, conditions: *at10}
  two-pass+unscented: {adaptation: {JacAdaptation: {<<: *paper, warm_start: no, unscented: yes}}, conditions: *at10}
  jac-0+phase: {test_steps: [JacEnhancer: {<<: *enhancer, phase: 1}, *deltas], conditions: *at10}
  jac-0+smoothing: {test_steps: [JacEnhancer: {<<: *enhancer, smoothing: 2}, *deltas], conditions: *at10}
  matched: {train_on: matched, conditions: *at10}
  default-adaptation: {adaptation: JacAdaptation, baseline: two-pass}
  default-enhancer: {test_steps: [JacEnhancer, *deltas], baseline: jac-0}

comparisons:
  Adaptation helps: {system: two-pass, baseline: baseline, condition: noises}
  Enhancement helps: {system: jac-0, baseline: baseline, condition: noises}
  Two passes beat a separate GMM: {system: two-pass, baseline: separate-gmm, condition: noises}
  The pooled Gaussians against a separate GMM: {system: pooled-hmm, baseline: separate-gmm, condition: noises}
  GMM-based adaptation against JAC-0: {system: separate-gmm, baseline: jac-0, condition: noises}
  JAC-0 beats JAC-1: {system: jac-0, baseline: jac-1, condition: noises}
  Updating the means helps JAC-0: {system: jac-0-update-means, baseline: jac-0-update-none, condition: noises}
  Updating the rest helps JAC-0 further: {system: jac-0, baseline: jac-0-update-means, condition: noises}
  Updating the rest helps JAC-1 further: {system: jac-1, baseline: jac-1-update-means, condition: noises}
  A warm start helps two passes: {system: two-pass+warm-start, baseline: two-pass, condition: 10 dB}
  The phase term helps two passes: {system: two-pass+phase, baseline: two-pass, condition: 10 dB}
  The unscented transform helps two passes: {system: two-pass+unscented, baseline: two-pass, condition: 10 dB}
  The phase term helps JAC-0: {system: jac-0+phase, baseline: jac-0, condition: 10 dB}
  Smoothing helps JAC-0: {system: jac-0+smoothing, baseline: jac-0, condition: 10 dB}
  Our adaptation against matched training: {system: default-adaptation, baseline: matched, condition: 10 dB}

tables:
  - title: "Table 1: adaptation and enhancement"
    systems: &main [baseline, two-pass, pooled-hmm, separate-gmm, jac-0, jac-1, default-*]
    conditions: [clean, babble, factory1, m109, white, noises, channel]
  - title: "Table 2: what is re-estimated"
    systems: [jac-0-update-*, jac-0, jac-1-update-*, jac-1]
    conditions: noises
  - {title: One change at a time, systems: [two-pass*, jac-0, jac-0+*, default-*, matched], conditions: ["*_10dB", 10 dB]}
  - {title: Cost, systems: *main, conditions: noises, metric: seconds}
  - {title: Babble and white noise, systems: [baseline, two-pass, jac-0], conditions: [babble_*, white_*], plot_against: snr}
