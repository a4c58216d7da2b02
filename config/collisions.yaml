# Classic problems of kinetic theory, each with an exact or a published value.
# `make collisions` runs these studies; docs/collisions.md explains the keys and has the results.
format_version: 1

problems:
  bkw:
    description: The solution of Bobylev, Krook and Wu, for Maxwell's molecules with two velocities.
    velocities: {v: {square: 32, range: [-7.5, 7.5]}}
    define:
      K: 1 - exp(-t/8)/2
      w: (v_x^2 + v_y^2)/(2*K)
      solution: exp(-w)*(2*K - 1 + (1 - K)*w)/(2*pi*K^2)
    relaxing:
      f: {over: v, source: boltzmann(f), initial: solution}
    exact: {f: solution}
    points: 8
    final_time: 2

  bkw-3:
    description: The same with three velocities, from the time 6 of that solution.
    velocities: {v: {cube: 24, range: [-7, 7]}}
    define:
      K: 1 - exp(-(t + 6)/6)
      w: (v_x^2 + v_y^2 + v_z^2)/(2*K)
      solution: exp(-w)*((5*K - 3)/K + 2*(1 - K)*w/K)/(2*(2*pi*K)^1.5)
    relaxing:
      f: {over: v, source: boltzmann(f), initial: solution}
    exact: {f: solution}
    points: 8
    final_time: 1

  couette:
    description: A linearised BGK gas between two plates that slide past each other.
    velocities: {c: {gauss: 48, halves: true, range: [-5, 5]}}
    parameters: {delta: 1}
    define: {weight: exp(-c^2)/sqrt(pi), u: integral(weight*h)}
    relaxing:
      h: {over: c, flux: c*h, source: delta*(u - h), initial: (x - 0.5)*delta/(delta + 2)}
    boundary: [{inflow: -0.5}, {inflow: 0.5}]
    moments: {velocity: u}
    quantities: {stress: "at(-2*sqrt(pi)*integral(weight*c*h), 0.5)"}
    points: 100
    final_time: 12

  poiseuille:
    description: The same gas, driven along two plates at rest by a gradient of the pressure.
    velocities: {c: {gauss: 64, halves: true, range: [-5, 5]}}
    parameters: {delta: 1}
    define: {weight: exp(-c^2)/sqrt(pi), u: integral(weight*h)}
    relaxing:
      h: {over: c, flux: c*h, source: delta*(u - h) + 1/2, initial: 0}
    boundary: vacuum
    moments: {velocity: u}
    quantities: {flow: 2*total(u)}
    points: 100
    final_time: 30

  heat-flow:
    description: >-
      Fourier's problem: a BGK gas between a warm and a cool wall. Of its three velocities, the two
      along the walls are integrated out, which leaves their mass g and their energy h.
    velocities: {v: {gauss: 56, halves: true, range: [-6, 6]}}
    parameters: {delta: 1, warmer: 0.001}
    define:
      rho: integral(g)
      u: integral(v*g)/rho
      T: 2/3*(integral(v^2*g + h)/rho - u^2)
      M: rho/sqrt(pi*T)*exp(-(v - u)^2/T)
    relaxing:
      g: {over: v, flux: v*g, source: delta*(M - g), initial: exp(-v^2)/sqrt(pi)}
      h: {over: v, flux: v*h, source: delta*(T*M - h), initial: g}
    boundary:
      - {diffuse: {g: exp(-v^2/(1 + warmer/2))}, inflow: {h: (1 + warmer/2)*g}}
      - {diffuse: {g: exp(-v^2/(1 - warmer/2))}, inflow: {h: (1 - warmer/2)*g}}
    moments: {temperature: T}
    quantities:
      heat: at(sqrt(pi)/warmer*integral(v*(v^2*g + h)), 0.5)
      mass: total(rho)
    points: 32
    final_time: 12

  cloud:
    description: >-
      A beam falls on a slab that scatters by the law of Henyey and Greenstein. The kernel's mean
      over the azimuth is the perimeter of an ellipse, which is taken from Ramanujan's formula.
    domain: [0, 2]
    velocities: {mu: {gauss: 32, halves: true}}
    parameters: {g: 0.75, albedo: 0.9}
    define:
      a: 1 + g^2 - 2*g*mu*mu_prime
      b: 2*g*sqrt((1 - mu^2)*(1 - mu_prime^2))
      p: sqrt(a + b)
      q: sqrt(a - b)
      k: ((p - q)/(p + q))^2
      kernel: (1 - g^2)/4*(p + q)*(1 + 3*k/(10 + sqrt(4 - 3*k)))/(p*q)^2
      beam: (1 - g^2)/2/(1 + g^2 - 2*g*mu)^1.5*exp(-x)
      net: integral(mu*I) + exp(-x)
      absorbed: (1 - albedo)*(integral(I) + exp(-x))
    relaxing:
      I: {over: mu, flux: mu*I, source: "albedo*(scatter(kernel, I) + beam) - I", initial: 0}
    boundary: vacuum
    moments: {intensity: integral(I)}
    quantities:
      reflected: 1 - at(net, 1) - total((x < 1)*absorbed)
      transmitted: at(net, 1) - total((x > 1)*absorbed)
    points: 200
    final_time: 24

  milne:
    description: Milne's problem. Light diffuses out of a deep medium that only scatters.
    domain: [0, 6]
    velocities: {mu: {gauss: 16, halves: true}}
    relaxing:
      psi: {over: mu, flux: mu*psi, source: mean(psi) - psi, initial: x + 0.7 - mu}
    boundary: [vacuum, {inflow: 6.7 - mu}]
    moments: {phi: mean(psi)}
    quantities: {length: "at(-mean(mu^2*psi)/mean(mu*psi) - x, 3)"}
    points: 400
    final_time: 100

  high-field:
    description: Vlasov-Fokker-Planck in a strong field E. As ε → 0, the density drifts at E.
    velocities: {v: {uniform: 32, range: [-7, 7]}}
    parameters: {E: 0.5}
    relaxing:
      f:
        over: v
        inertia: epsilon
        flux: epsilon*v*f
        source: diff((v - E)*f + diff(f, v), v)
        initial: (1 + cos(2*pi*x)/2)*exp(-v^2/2)/sqrt(2*pi)
    moments: {rho: integral(f)}
    exact: {rho: 1 + cos(2*pi*(x - E*t))/2, when: epsilon < 1e-6}
    epsilon: 1e-8
    points: 32
    final_time: 0.2

  boltzmann-tube:
    description: Sod's tube for Boltzmann's equation. Its fluid limit is Euler's equations with γ = 2.
    velocities: {v: {square: 24, range: [-9, 9]}}
    define:
      T0: where(x < 0.5, 1, 0.8)
      rho0: where(x < 0.5, 1, 0.125)
    relaxing:
      f:
        over: v
        inertia: epsilon
        flux: epsilon*v_x*f
        source: boltzmann(f)
        initial: rho0/(2*pi*T0)*exp(-(v_x^2 + v_y^2)/(2*T0))
    boundary: outflow
    moments: {rho: integral(f), m: integral(v_x*f)}
    epsilon: 1e-6
    points: 50
    final_time: 0.15

studies:
  channels:
    description: Rarefied flows between two plates, from nearly free to nearly fluid.
    on_demand: true
    problem: [couette, poiseuille, heat-flow]
    delta: [0.1, 1]
    points: [25, 50, 100]
  slabs:
    description: Two problems of radiative transfer.
    on_demand: true
    problem: [cloud, milne]
    points: [100, 200, 400]
