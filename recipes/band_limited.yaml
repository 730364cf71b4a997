# The experiments of the paper on band-limited feature compensation, and a few beyond it.
# With `--corpus timit` or `--corpus timit-sample` this is phone recognition, as in the paper.
title: Band-limited speech
note: Monophones on the paper's front end. The paper recognises phones on TIMIT, so only the order of systems is comparable.
corpus: an4
engine: builtin
tuning: first

front_end: {Mfcc: {num_filters: 26, window_type: hamming, low_freq: 0, high_freq: 0}}

conditions:
  clean: []
  lp6k: [BandLimit: {high_hz: 6000}]
  lp4k: [BandLimit: {high_hz: 4000}]
  bp300-3400: [BandLimit: {low_hz: 300, high_hz: 3400}]
  one-line: [Telephone: {line: 1}]  # as STC-TIMIT
  many-lines: [Telephone]  # as NTIMIT
  lp6k-40dB: [BandLimit: {high_hz: 6000, attenuation_db: 40}]
  lp4k-40dB: [BandLimit: {high_hz: 4000, attenuation_db: 40}]
  bp300-3400-40dB: [BandLimit: {low_hz: 300, high_hz: 3400, attenuation_db: 40}]
  # With clean speech, 15 cut-offs evenly spaced in mel: those of VaryingBandLimit.
  seen-{hz}:
    for_each: {hz: &seen [6661, 5528, 4569, 3758, 3072, 2491, 2000]}
    distortions: [BandLimit: {high_hz: "{hz}"}]
  unseen-{hz}:
    for_each: {hz: [7302, 6071, 5028, 4147, 3401, 2769, 2235]}
    distortions: [BandLimit: {high_hz: "{hz}"}]
  varying: [VaryingBandLimit]

pools:
  pooled: &fixed [lp6k, lp4k, bp300-3400, one-line]
  severe: &severe [bp300-3400, one-line]
  40 dB: ["*-40dB"]

systems:
  baseline: {}
  cmn: {steps: [Cmn, Deltas], conditions: [clean, lp*, bp*, "*-line*"]}
  matched: {train_on: matched, conditions: &all [lp*, bp*, "*-line*"]}
  mllr+map: {adaptation: Map, conditions: *all}

  phoneme-{mode}:
    for_each: {mode: [general, two-stage, oracle]}
    adaptation: {PhonemeCompensator: {mode: "{mode}", corrector: univariate}}
    fit_seconds: 900
    conditions: &channels [lp6k, lp4k, bp300-3400, "*-line*"]
  "{corrector}-32":
    for_each: &correctors {corrector: [univariate, stepwise]}
    test_steps: [BandCompensator: {corrector: "{corrector}", space: distorted}, Deltas]
    conditions: *all
  "{corrector}-256":
    for_each: *correctors
    test_steps: [BandCompensator: {corrector: "{corrector}", classes: 256, space: distorted}, Deltas]
    conditions: *severe
  stepwise-32-deltas:
    test_steps: [Deltas, &stepwise {BandCompensator: {corrector: stepwise, space: distorted}}]
    conditions: *fixed

  terms-{n}:
    for_each: {n: [2, 3, 4, 6, 10, 14]}
    test_steps: [BandCompensator: {corrector: stepwise, max_terms: "{n}", space: distorted}, Deltas]
    fit_seconds: 600
    conditions: lp4k
  degree-{n}:
    for_each: {n: [2, 3, 4]}
    test_steps: [BandCompensator: {corrector: univariate, degree: "{n}", space: distorted}, Deltas]
    fit_seconds: 600
    conditions: lp4k

  dynamic-{mode}-{corrector}:
    for_each: {corrector: [univariate, stepwise], mode: [general, embedded, oracle]}
    adaptation: {PhonemeCompensator: {mode: "{mode}", corrector: "{corrector}", compensate_deltas: yes}}
    fit_seconds: 900
    conditions: [lp4k, bp300-3400]

  offsets-{space}-{iterations}:
    for_each: {space: [distorted, clean], iterations: [0, 1, 3, 10]}
    test_steps: [BandCompensator.fit_offsets: {space: "{space}", iterations: "{iterations}"}, Deltas]
    conditions: lp4k

  blind:
    test_steps: [BlindCompensator: {corrector: stepwise, switch_probability: 1}, Deltas]
    fit_on: seen-*
    fit_seconds: 900
    conditions: [clean, seen-*, unseen-*, varying]
  adapted-to-{cutoff}:
    for_each: {cutoff: *seen}
    adaptation: Map
    fit_on: seen-{cutoff}
    fit_seconds: 900
    conditions: [unseen-*, varying]
  adapted-to-all: {adaptation: Map, fit_on: seen-*, conditions: varying}

  scarce-{classes}-classes-{seconds}s:
    for_each: {classes: [2, 32, 256], seconds: &amounts [10, 30, 100, 300]}
    test_steps:
      - BandCompensator: {corrector: stepwise, classes: "{classes}", space: distorted, min_occupancy: 1}
      - Deltas
    fit_seconds: "{seconds}"
    conditions: lp4k
  scarce-{method}-{seconds}s:
    for_each: {method: [Mllr, Map], seconds: *amounts}
    adaptation: "{method}"
    fit_seconds: "{seconds}"
    conditions: lp4k

  stepwise+cmn: {steps: [Cmn, Deltas], test_steps: [Cmn, *stepwise, Deltas], conditions: *severe}
  stepwise+mllr+map: {test_steps: [*stepwise, Deltas], adaptation: Map, conditions: *severe}
  stepwise+matched: {steps: [*stepwise, Deltas], train_on: matched, conditions: *severe}

  # Beyond the paper.
  default: {test_steps: [BandCompensator, Deltas], conditions: *channels}
  default-unpaired: {test_steps: [BandCompensator.fit_unpaired, Deltas], conditions: *fixed, baseline: default}
  default-256-deltas: {test_steps: [Deltas, BandCompensator: {classes: 256}], conditions: *severe, baseline: default}

comparisons:
  The mismatch costs: {system: matched, baseline: baseline, condition: pooled}
  The lost band costs: {system: baseline, condition: clean, baseline: matched, baseline_condition: pooled}
  One general corrector against CMN: {system: phoneme-general, baseline: cmn, condition: pooled}
  The oracle beats two stages: {system: phoneme-oracle, baseline: phoneme-two-stage, condition: pooled}
  Gaussian classes beat CMN: {system: univariate-32, baseline: cmn, condition: pooled}
  Multivariate beats univariate: {system: stepwise-32, baseline: univariate-32, condition: pooled}
  It does so with 32 classes against 256: {system: stepwise-32, baseline: univariate-256, condition: severe}
  Multivariate against adaptation: {system: stepwise-32, baseline: mllr+map, condition: pooled}
  The same with a stop band 40 dB down: {system: stepwise-32, baseline: mllr+map, condition: 40 dB}
  One line is easier than many: {system: stepwise-32, condition: one-line, baseline: stepwise-32, baseline_condition: many-lines}
  Recomputing derivatives beats compensating them: {system: stepwise-32, baseline: stepwise-32-deltas, condition: pooled}
  Embedding needs multivariate correctors: {system: dynamic-embedded-stepwise, baseline: dynamic-embedded-univariate, condition: bp300-3400}
  Offsets without pairs against pairs: {system: offsets-distorted-10, baseline: univariate-32, condition: lp4k}
  Their classes are better fitted on distorted speech: {system: offsets-distorted-10, baseline: offsets-clean-10, condition: lp4k}
  Blind beats adaptation on a changing channel: {system: blind, baseline: adapted-to-all, condition: varying}
  Blind beats it at a mild unseen cut-off: {system: blind, baseline: adapted-to-5528, condition: unseen-6071}
  Blind loses at a severe one: {system: blind, baseline: adapted-to-2491, condition: unseen-2769}
  With 10 s, compensation beats adaptation: {system: scarce-2-classes-10s, baseline: scarce-Map-10s, condition: lp4k}
  With 100 s too: {system: scarce-32-classes-100s, baseline: scarce-Map-100s, condition: lp4k}
  Adding CMN: {system: stepwise+cmn, baseline: stepwise-32, condition: severe}
  Compensation adds to adaptation: {system: stepwise+mllr+map, baseline: mllr+map, condition: severe}
  Compensation adds to retraining: {system: stepwise+matched, baseline: matched, condition: severe}
  Our default against the paper's form: {system: default, baseline: stepwise-32, condition: pooled}
  Our best against adaptation: {system: default-256-deltas, baseline: mllr+map, condition: severe}

tables:
  - title: "Table II: univariate compensation"
    systems: [baseline, cmn, phoneme-*, univariate-32, mllr+map, matched]
    conditions: &columns [clean, lp6k, lp4k, bp300-3400, one-line, many-lines, pooled]
  - title: "Table III: multivariate compensation, and our defaults"
    systems: [univariate-*, stepwise-*, default*, mllr+map]
    conditions: *columns
  - {title: A stop band 40 dB down, systems: [baseline, cmn, "*-32", mllr+map, matched], conditions: "*40*dB"}
  - {title: "Figure 4: more terms and higher degrees", systems: [terms-*, degree-*], metric: c2_error, plot_against: n}
  - {title: "Table IV: compensation in the decoder", systems: dynamic-*}
  - {title: "Table IV: its likelihoods", systems: dynamic-*, metric: log_likelihood}
  - title: "Figure 8: offsets without pairs"
    systems: [offsets-*, univariate-32]
    conditions: lp4k
    plot_against: iterations
  - {title: "Table V: finding the channel", systems: blind, metric: channel_exact}
  - {title: "Table V: finding the channel or a neighbour", systems: blind, metric: channel_near}
  - title: "Table VI: a changing bandwidth"
    systems: [baseline, blind, adapted-*]
    conditions: [clean, varying]
  - title: "Figure 10: unseen cut-offs"
    systems: [baseline, blind, "adapted-to-[0-9]*"]
    conditions: unseen-*
    plot_against: hz
  - {title: "Figure 11: scarce data", systems: scarce-*, plot_against: seconds}
  - title: "Table VII: combinations"
    systems: [stepwise-32, cmn, stepwise+cmn, mllr+map, stepwise+mllr+map, matched, stepwise+matched]
    conditions: [bp300-3400, one-line, severe]
  - title: Units correct
    systems: &main [baseline, phoneme-oracle, stepwise-32, mllr+map, matched]
    conditions: *columns
    metric: correct
  - {title: Accuracy, systems: *main, conditions: *columns, metric: accuracy}
