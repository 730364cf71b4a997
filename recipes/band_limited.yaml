# The experiments of the paper on band-limited feature compensation, and a few beyond it.
# With `--corpus timit` or `--corpus timit-sample` this is phone recognition, as in the paper.
title: Band-limited speech
note: The paper recognises phones on TIMIT, so only the order of systems is comparable.
corpus: an4
engine: builtin
tuning: first

steps: [&deltas {Deltas: {window: 3}}]

conditions:
  clean: []
  lp6k: [BandLimit: {high_hz: 6000}]
  lp4k: [BandLimit: {high_hz: 4000}]
  bp300-3400: [BandLimit: {low_hz: 300, high_hz: 3400}]
  telephone: [Telephone: {line: 1}]
  # With clean speech, 15 cut-offs evenly spaced in mel: those of VaryingBandLimit.
  seen-{hz}:
    for_each: {hz: [6661, 5528, 4569, 3758, 3072, 2491, 2000]}
    distortions: [BandLimit: {high_hz: "{hz}"}]
  unseen-{hz}:
    for_each: {hz: [7302, 6071, 5028, 4147, 3401, 2769, 2235]}
    distortions: [BandLimit: {high_hz: "{hz}"}]
  varying: [VaryingBandLimit]

pools:
  pooled: &channels [lp6k, lp4k, bp300-3400, telephone]

systems:
  baseline: {}
  cmn: {steps: [Cmn, *deltas], conditions: [clean, lp6k, lp4k, bp300-3400, telephone]}
  matched: {train_on: matched, conditions: *channels}
  mllr+map: {adaptation: Map, conditions: *channels}

  phoneme-{mode}:
    for_each: {mode: [general, two-stage, oracle]}
    adaptation: {PhonemeCompensator: {mode: "{mode}", corrector: univariate}}
    fit_seconds: 900
    conditions: *channels
  "{corrector}-{classes}":
    for_each: {corrector: [univariate, stepwise], classes: [32, 256]}
    test_steps:
      - BandCompensator: {corrector: "{corrector}", classes: "{classes}", space: distorted}
      - *deltas
    conditions: *channels
  multivariate: {test_steps: [BandCompensator, *deltas], conditions: *channels}
  multivariate-{classes}-deltas:
    for_each: {classes: [128, 256]}
    test_steps: [*deltas, BandCompensator: {classes: "{classes}"}]
    conditions: *channels
    baseline: mllr+map
  unpaired:
    test_steps: [BandCompensator.fit_unpaired, *deltas]
    conditions: *channels
    baseline: multivariate

  dynamic-{mode}-{corrector}:
    for_each: {corrector: [univariate, multivariate], mode: [general, embedded, oracle]}
    adaptation: {PhonemeCompensator: {mode: "{mode}", corrector: "{corrector}", compensate_deltas: yes}}
    fit_seconds: 900
    conditions: [lp4k, bp300-3400]

  offsets-{space}-{iterations}:
    for_each: {space: [distorted, clean], iterations: [0, 1, 3, 10]}
    test_steps: [BandCompensator.fit_offsets: {space: "{space}", iterations: "{iterations}"}, *deltas]
    conditions: lp4k

  blind:
    test_steps: [BlindCompensator, *deltas]
    fit_on: seen-*
    fit_seconds: 900
    conditions: [clean, seen-*, unseen-*, varying]
  adapted-to-{cutoff}:
    for_each: {cutoff: [6661, 5528, 4569, 3758, 3072, 2491, 2000]}
    adaptation: Map
    fit_on: seen-{cutoff}
    fit_seconds: 900
    conditions: [unseen-*, varying]
  adapted-to-all: {adaptation: Map, fit_on: seen-*, conditions: varying}

  scarce-{classes}-classes-{seconds}s:
    for_each: {classes: [2, 32, 256], seconds: &amounts [10, 30, 100, 300]}
    test_steps:
      - BandCompensator: {corrector: stepwise, classes: "{classes}", space: distorted, min_occupancy: 1}
      - *deltas
    fit_seconds: "{seconds}"
    conditions: lp4k
  scarce-default-{seconds}s:
    for_each: {seconds: *amounts}
    test_steps: [BandCompensator, *deltas]
    fit_seconds: "{seconds}"
    conditions: lp4k
  scarce-{method}-{seconds}s:
    for_each: {method: [Mllr, Map], seconds: *amounts}
    adaptation: "{method}"
    fit_seconds: "{seconds}"
    conditions: lp4k

  multivariate+cmn: {steps: [Cmn, *deltas], test_steps: [Cmn, BandCompensator, *deltas], conditions: *channels}
  multivariate+mllr+map: {test_steps: [BandCompensator, *deltas], adaptation: Map, conditions: *channels}
  multivariate+matched: {steps: [BandCompensator, *deltas], train_on: matched, conditions: *channels}

tables:
  - title: "Table II: univariate compensation"
    systems: [baseline, cmn, phoneme-*, univariate-32, mllr+map, matched]
    conditions: &columns [clean, lp6k, lp4k, bp300-3400, telephone, pooled]
  - title: "Table III: multivariate compensation, with and without pairs"
    systems: [univariate-*, stepwise-*, multivariate, multivariate-*-deltas, unpaired, mllr+map]
    conditions: *columns
  - {title: "Table IV: compensation in the decoder", systems: dynamic-*}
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
    systems: [multivariate, cmn, multivariate+cmn, mllr+map, multivariate+mllr+map, matched, multivariate+matched]
    conditions: *columns
  - title: Units correct
    systems: &main [baseline, phoneme-oracle, multivariate, mllr+map, matched]
    conditions: *columns
    metric: correct
  - {title: Accuracy, systems: *main, conditions: *columns, metric: accuracy}
