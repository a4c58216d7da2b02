# Collision terms and walls. `make collisions` runs the first three studies, and
# docs/collisions.md has the results of all.
format_version: 1

problems:
  boltzmann-wave:
    description: A smooth wave in a gas of Maxwell's molecules with two velocities.
    domain: [-1, 1]
    velocities: {v: {square: 18, range: [-7.6, 7.6]}}
    define:
      T0: 1 + cos(pi*x)/5
    relaxing:
      f:
        over: v
        inertia: epsilon
        flux: epsilon*v_x*f
        source: boltzmann(f)
        initial: maxwellian((1 + sin(pi*x)/5)*exp(-((v_x - 1/4)^2 + v_y^2)/(2*T0))/(2*pi*T0))
    moments: {rho: integral(f), m: integral(v_x*f), E: integral((v_x^2 + v_y^2)*f)/2}
    final_time: 0.5

  hard-spheres:
    description: >-
      Hard spheres between two plates that slide past each other at the speed U. The mean free
      path is 2k/√π.
    velocities: {v: {cube: 28, range: [-6.5, 6.5]}}
    parameters: {k: 1, U: 0.01}
    relaxing:
      f:
        over: v
        flux: v_x*f
        source: sqrt(pi/8)/k*boltzmann(f, 1)
        initial: exp(-(v_x^2 + (v_y - 0.4*U*(x - 0.5))^2 + v_z^2)/2)/(2*pi)^1.5
    boundary:
      - {diffuse: exp(-(v_x^2 + (v_y + U/2)^2 + v_z^2)/2)}
      - {diffuse: exp(-(v_x^2 + (v_y - U/2)^2 + v_z^2)/2)}
    moments: {velocity: integral(v_y*f)/U, stress: -sqrt(2)/U*integral(v_x*v_y*f)}
    final_time: 4

studies:
  channels:
    description: Rarefied flows between two plates, from nearly free to nearly fluid.
    on_demand: true
    problem: [couette, poiseuille]
    delta: [1, 0.1, 10]  # the figures show the first
    points: [20, 40, 80]
    reference: independent
    expected_order: 0  # the slope is infinite at a wall
    outputs: [table, richardson, figure-couette, figure-poiseuille]

  collisions:
    description: The other built-in problems with collision terms, each on two grids.
    on_demand: true
    expected_order: 0
    problem: [heat-flow, cloud, milne, high-field, boltzmann-tube]
    points: [32, 64]
    override:
      - {where: {problem: [milne, boltzmann-tube]}, set: {reference: independent}}
    outputs:
      - figure-heat-flow
      - figure-cloud
      - figure-milne
      - figure-high-field
      - figure-boltzmann-tube

  homogeneous:
    description: The exact solutions of Boltzmann's equation, at one point.
    on_demand: true
    problem: [bkw, bkw-3]
    scheme: "ARS(4,4,3)"
    dt: [0.5, 0.25]
    expected_order: 0  # the error of the velocities is the larger one
    outputs: [table, figure-bkw, figure-bkw-3]

  boltzmann-race:
    description: Multistep schemes against pairs, where the collision term is nearly all of the cost.
    on_demand: true
    problem: boltzmann-wave
    scheme: [BDF2, BDF3, "TVB(3,3)", "ARS(2,2,2)", "ARS(4,4,3)", "ARK4(3)6L"]
    epsilon: [1, 0.01, 1e-4, 1e-8]
    points: [12, 24, 48]
    start: none
    save: moments
    reference: {scheme: "ARS(4,4,3)", points: 96}
    expected_order: 0
    exclude:
      - {scheme: "ARK4(3)6L", epsilon: [0.01, 1e-4, 1e-8]}  # it would be unstable
    override:
      # Each scheme takes its cheapest stable start, since the default one would be most of the cost.
      - where: {scheme: [BDF2, BDF3, "TVB(3,3)"], epsilon: [1, 0.01]}
        set: {start: rk3}
      - where: {scheme: [BDF2, BDF3, "TVB(3,3)"], epsilon: [1e-4, 1e-8]}
        set: {start: graded, start_steps: 6}
    outputs: [cost-evaluations, cost-time]

  hard-spheres:
    description: Couette flow by Boltzmann's equation, for which Sone and others give the stress 0.3687.
    on_demand: true
    problem: hard-spheres
    scheme: BDF2
    points: 8
    save: moments
    reference: none
    outputs: [profiles]
