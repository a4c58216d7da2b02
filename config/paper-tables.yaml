# Test 1 of Albi, Dimarco and Pareschi: Tables 2-5 and Figures 4 and 5, with Figures 1-3.
# The paper does not state these settings. They were inferred from its printed errors;
# docs/reproduction.md says how well they agree.
format_version: 1

studies:
  paper-tables: &tables
    description: >-
      Test 1, with inferred settings: each run lasts 20 steps of the coarsest grid, and its first
      6 steps are exact. Row N is the plain sum, over the 128 coarsest points, of the difference
      between the runs on N and 2N points. The weights are linear. Figures 1-3 need no runs.
    problem: linear-wave
    formulation: [explicit, implicit]
    scheme: ["SG(3,2)", BDF2, "TVB(3,3)", BDF3, "TVB(4,4)", BDF4, "TVB(5,5)", BDF5]
    epsilon: [1, 0.1, 0.01, 0.001]
    points: [128, 256, 512, 1024]
    dt: 0.1*epsilon*dx
    final_time: 20*0.1*epsilon/128
    weno: linear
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
    outputs: [paper-tables, figure1, figure2, figure3, figure4, figure5]

  paper-tables-third:
    <<: *tables
    description: The same, with a third of the Rusanov dissipation, which explains more cells.
    on_demand: true
    dissipation: 1/3
    outputs: [paper-tables]
