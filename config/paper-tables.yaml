# Test 1 of Albi, Dimarco and Pareschi: Tables 2-5 and Figures 4 and 5, with Figures 1-3.
# Each setting is marked as stated by the paper, or as inferred from its printed errors.
# docs/reproduction.md says how well the results agree.
format_version: 1

studies:
  paper-tables-rule: &rule
    description: >-
      Test 1 with one rule for every row: each run lasts 20 steps of the coarsest grid.
      No row is fitted by itself.
    on_demand: true

    # Stated. The tables label the grids of 256, 512 and 1024 points as N = 128, 256 and 512.
    problem: linear-wave
    formulation: [explicit, implicit]
    scheme: ["SG(3,2)", BDF2, "TVB(3,3)", BDF3, "TVB(4,4)", BDF4, "TVB(5,5)", BDF5]
    epsilon: [1, 0.1, 0.01, 0.001]
    points: [256, 512, 1024, 2048]
    weno: js
    weno_scale: 1
    start: rk3
    reference: successive

    # Inferred, except for the AP-implicit step 0.25*dx at epsilon = 0.001, which is stated.
    dt: 0.2*epsilon*dx
    final_time: 20*0.2*epsilon/256
    rusanov: weighted
    start_steps: 6
    start_substeps: 10
    norm: coarse-sum
    override:
      - &fifth-order
        where: {epsilon: 0.01, scheme: ["TVB(5,5)", BDF5]}
        set: {dt: 0.1*epsilon*dx, final_time: 20*0.1*epsilon/256}
      - &stiff-implicit
        where: {epsilon: 0.001, formulation: implicit}
        set: {dt: 0.25*dx, final_time: 20*0.25/256, start: resolved, start_substeps: null}
      - &stiff-explicit
        where: {epsilon: 0.001, formulation: explicit}
        set: {dt: 2^-21*256*dx, final_time: 20*2^-21}
    outputs: [paper-tables]

  paper-tables:
    <<: *rule
    description: >-
      Test 1, on the grids of 256 to 2,048 points and with the WENO weights that the paper states.
      By the inferred settings, row N compares the runs on 2N and 4N points, and a run lasts
      20 steps of the coarsest grid, except in the longer rows. Without those, in the study
      paper-tables-rule, 263 of the 384 errors are within 1%, 283 within 5% and 377 within a
      factor 10. Figures 1-3 need no runs.
    on_demand: false
    override:
      - *fifth-order
      - *stiff-implicit
      - *stiff-explicit
      # The longer rows. Each is inferred by itself, from its first two errors in u and in v.
      - where: {epsilon: 1, scheme: ["TVB(4,4)", BDF4]}
        set: &longer {dt: 0.2*epsilon*dx, final_time: 100*0.2*epsilon/256}
      - where: {epsilon: 1, scheme: BDF5, formulation: implicit}
        set: &longer-at-15 {dt: 0.15*epsilon*dx, final_time: 100*0.15*epsilon/256}
      - where: {epsilon: 0.1, scheme: ["TVB(4,4)", BDF5], formulation: implicit}
        set: *longer-at-15
      - where: {epsilon: 0.1, scheme: "TVB(5,5)", formulation: explicit}
        set: &longer-at-25 {dt: 0.25*epsilon*dx, final_time: 100*0.25*epsilon/256}
      - where: {epsilon: 0.1, scheme: "TVB(5,5)", formulation: implicit}
        set: *longer
      - where: {epsilon: 0.1, scheme: BDF5, formulation: explicit}
        set: *longer
      # These three fit only loosely.
      - where: {epsilon: 1, scheme: "TVB(5,5)", formulation: explicit}
        set: {dt: 0.3*epsilon*dx, final_time: 20*0.3*epsilon/256}
      - where: {epsilon: 1, scheme: "TVB(5,5)", formulation: implicit}
        set: *longer-at-25
      - where: {epsilon: 1, scheme: BDF5, formulation: explicit}
        set: *longer
    outputs: [paper-tables, figure1, figure2, figure3, figure4, figure5]

  # This study is kept, unchanged, only for programs that ask for it by name.
  paper-tables-third:
    description: >-
      A coarser imitation of Test 1, with inferred settings: grids of 128 to 1,024 points, linear
      weights, an exact start and a third of the Rusanov dissipation. Use paper-tables instead.
    on_demand: true
    problem: linear-wave
    formulation: [explicit, implicit]
    scheme: ["SG(3,2)", BDF2, "TVB(3,3)", BDF3, "TVB(4,4)", BDF4, "TVB(5,5)", BDF5]
    epsilon: [1, 0.1, 0.01, 0.001]
    points: [128, 256, 512, 1024]
    dt: 0.1*epsilon*dx
    final_time: 20*0.1*epsilon/128
    weno: linear
    dissipation: 1/3
    start: exact
    start_steps: 6
    reference: successive
    norm: coarse-sum
    override:
      - where: {epsilon: 0.01, scheme: ["TVB(5,5)", BDF5]}
        set: {dt: 0.05*epsilon*dx, final_time: 20*0.05*epsilon/128}
      - where: {epsilon: 0.001, formulation: implicit}
        set: {dt: 0.125*dx, final_time: 20*0.125/128}
      - where: {epsilon: 0.001, formulation: explicit}
        set: {dt: 2^-21*128*dx, final_time: 20*2^-21}
    outputs: [paper-tables]
