# What `imexcore check` runs. Steps are formulas here, so that no change to `dt: auto` and no
# difference between processors can move the baseline in check.baseline.json.
format_version: 1

studies:
  check-schemes:
    description: Every scheme against the matrix exponential, from an unprepared v.
    on_demand: true
    problem: linear-wave
    scheme:
      [Euler, "SG(3,2)", BDF2, CNAB, MCNAB, "TVB(3,3)", BDF3, "BPR(3,5,3)", "ARS(4,4,3)",
       "TVB(4,4)", BDF4, "TVB(5,5)", BDF5]
    formulation: [explicit, implicit]
    epsilon: [0.5, 1e-8]
    alpha: [1]
    points: [256, 512]
    final_time: 0.125
    dt: 0.125*dx
    weno: linear
    override:
      - where: {epsilon: 1e-8, formulation: implicit}
        set: {dt: dx}
      - where: {epsilon: 1e-8, formulation: explicit}
        set: {alpha: 0, dt: 0.25*dx}
      # Runge-Kutta schemes are first order in a stiff v. The baseline still pins their errors.
      - where: {epsilon: 1e-8, scheme: ["BPR(3,5,3)", "ARS(4,4,3)"]}
        set: {expected_order: 1}
    batch_size: 16
    outputs: []

  check-nonlinear:
    description: Nonlinear f and p against a spectral solution, through the initial layer.
    on_demand: true
    problem: [rw-smooth, cubic-pressure]
    scheme: [BDF2, "TVB(3,3)", BDF4]
    epsilon: [0.01, 1e-6]
    alpha: [0, 1]
    v0: 0
    points: [256, 512]
    dt: 0.25*dx
    final_time: 0.0625
    weno: z
    reference: {scheme: spectral, points: 64}
    batch_size: 16
    outputs: []

  check-space:
    description: The WENO weights and both diffusion stencils, with negligible time error.
    on_demand: true
    problem: rw-smooth
    scheme: BDF5
    formulation: explicit
    epsilon: [0.5, 1e-6]
    weno: [js, z, linear]
    diffusion: [central, weno]
    points: [64, 128]
    dt: 0.05*dx^2
    final_time: 0.02
    reference: {scheme: spectral, points: 64}
    override:
      # This stencil's error and the dissipation's have opposite signs, and would blur the rate.
      - where: {diffusion: weno}
        set: {dissipation: 0}
    batch_size: 8
    outputs: []

  check-walls:
    description: A standing wave between walls, on cell-centred grids that do not double.
    on_demand: true
    problem:
      name: standing-wave
      boundary: wall
      u0: 1 + cos(2*pi*x)/2
      v0: 0
      p: u + u^3/3
    scheme: BDF4
    epsilon: [0.5, 1e-6]
    points: [60, 90, 150]
    dt: 0.1*dx
    final_time: 0.05
    weno: z
    expected_order: 4
    outputs: []

  check-parts:
    description: Every other reconstruction and numerical flux, on a nonlinear law.
    on_demand: true
    problem:
      name: burgers-wave
      conserved: {u: {flux: u^2/2}}
      manufactured: {u: 1.5 + sin(2*pi*x - t)}
    scheme: BDF5
    reconstruction: [first-order, minmod, mc, {limiter: (r + abs(r))/(1 + abs(r))}, weno3, weno5-z, linear5]
    numerical_flux: [rusanov, hll, roe, godunov]
    points: [128, 256]
    dt: 0.05*dx
    final_time: 0.05
    batch_size: 28
    outputs: []

  check-fourier:
    description: Fourier's derivatives on a few points, where the error is that of the scheme.
    on_demand: true
    problem: linear-wave
    scheme: [BDF2, BDF4]
    reconstruction: fourier
    epsilon: [0.5, 1e-8]
    points: 8
    dt: [1/1000, 1/2000]
    final_time: 0.125
    outputs: []
