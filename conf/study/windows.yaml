# @package _global_
replications: 100
methods: [bayes_ffasm, bayes_smooth]
study:
  name: windows
  cells:
    - {scenario: windows, G: 10, n: 200}
  variants:
    - {case: boxes 0.8}
    - {case: boxes 0.97, scenario.autocorrelation: 0.97}
    - {case: arches 0.8, scenario.shape: arch}
    - {case: arches 0.97, scenario.shape: arch, scenario.autocorrelation: 0.97}
    - {case: ramps 0.8, scenario.shape: ramp}
    - {case: triangles in one curve 0.8, scenario.shape: triangle, scenario.n_true: 1}
