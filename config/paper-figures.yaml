# Tests 2-4 of Albi, Dimarco and Pareschi: Figures 6-10. Each dt is the paper's rule, with the
# printed lambda where that is stable and clean. The descriptions say where it is smaller.
# `weno_scale: 1` is the paper's WENO constant, and `linearize: never` its explicit f(u, v).
format_version: 1

studies:
  test-2:
    description: >-
      The printed λ is 0.4. AP-explicit at ε = 1e-6 is unstable with it, and uses λ = 0.1.
      AP-implicit TVB(4,4) at ε = 0.5 oscillates with it, and uses λ = 0.2.
    problem: linear-riemann
    weno_scale: 1
    formulation: [explicit, implicit]
    epsilon: [0.5, 1e-6]
    scheme: [BDF2, "TVB(4,4)"]
    dt: 0.4*dx*max(epsilon, dx)
    override:
      - where: {formulation: implicit}
        set: {dt: 0.4*dx}
      - where: {formulation: explicit, epsilon: 1e-6}
        set: {dt: "0.1*dx*max(epsilon, dx)"}
      - where: {formulation: implicit, epsilon: 0.5, scheme: "TVB(4,4)"}
        set: {dt: 0.2*dx}
    reference: {scheme: BDF5, formulation: implicit, points: 200, dt: 1e-3}
    outputs: [figure6]

  test-3:
    description: >-
      The paper uses AP-explicit with λ = 0.4, which is linearly unstable: BDF2 uses λ = 0.2 and
      BDF5 λ = 0.1. It mentions AP-implicit with nonlinear p and does not try it; the right panel
      does, with Δt = 0.4 Δx.
    problem: barenblatt
    weno_scale: 1
    formulation: [explicit, implicit]
    scheme: [BDF2, BDF5]
    dt: 0.2*dx*max(epsilon, dx)
    override:
      - where: {scheme: BDF5}
        set: {dt: "0.1*dx*max(epsilon, dx)"}
      - where: {formulation: implicit}
        set: {dt: 0.4*dx}
    outputs: [figure7]

  test-4a:
    description: >-
      The printed λ = 0.4 holds at ε = 0.5. At ε = 1e-6 it is unstable, and λ = 0.1 is used,
      except for TVB(4,4) at α = 2/3, which needs λ = 0.05.
    problem: rw-riemann
    weno_scale: 1
    linearize: never
    formulation: explicit
    alpha: [1, 2/3]
    epsilon: [0.5, 1e-6]
    scheme: [BDF2, "TVB(4,4)"]
    dt: 0.4*dx*max(epsilon, min(1, dx/epsilon^(1 - alpha)))
    override:
      - where: {epsilon: 1e-6}
        set: {dt: "0.1*dx*max(epsilon, min(1, dx/epsilon^(1 - alpha)))"}
      - where: {epsilon: 1e-6, alpha: 2/3, scheme: "TVB(4,4)"}
        set: {dt: "0.05*dx*max(epsilon, min(1, dx/epsilon^(1 - alpha)))"}
    reference: {scheme: BDF5, formulation: implicit, points: 400, dt: 4e-4}
    outputs: [figure8]

  test-4b:
    description: The printed step, 0.1 Δx.
    problem: rw-square
    weno_scale: 1
    linearize: never
    scheme: BDF4
    epsilon: [0.7, 1e-12, 1e-10]
    alpha: [1]
    dt: 0.1*dx
    override:
      - where: {epsilon: 1e-12}
        set: {alpha: 2/3, final_time: 0.5}
      - where: {epsilon: 1e-10}
        set: {alpha: 4/5, final_time: 0.5}
    reference: &fine {scheme: BDF5, points: 400, dt: 1e-4}
    outputs: [figure9]

  test-4c:
    description: The printed step, 0.1 Δx.
    problem: [rw-transition, rw-layer]
    weno_scale: 1
    linearize: never
    scheme: BDF3
    dt: 0.1*dx
    reference: *fine
    outputs: [figure10]
