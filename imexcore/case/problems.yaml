# The built-in problems, in the form that users write. To add a problem, add an entry here.
# Each entry stands alone, without YAML's aliases, so that users can copy it.
# The test numbers are those of Albi, Dimarco and Pareschi.

linear-wave:
  description: Test 1. The linear model with one Fourier mode; v0 as printed, not prepared.
  domain: [0, 1]
  boundary: periodic
  parameters: {gamma: 1}
  f: gamma*u
  u0: sin(2*pi*x)
  v0: sin(2*pi*x) - cos(2*pi*x)
  epsilon: 1
  points: 128
  final_time: 0.1

linear-riemann:
  description: Test 2. A Riemann problem for the linear model.
  domain: [0, 4]
  boundary: outflow
  parameters: {gamma: 1}
  f: gamma*u
  u0: where(x <= 2, 4, 2)
  v0: 0
  epsilon: 0.5
  points: 80
  final_time: 0.25

barenblatt:
  description: Test 3. Relaxation to the porous-medium equation, from Barenblatt's profile.
  domain: [-10, 10]
  boundary: outflow
  p: u*abs(u)
  tau: 2*u
  u0: max(1 - x^2/12^(2/3), 0)/12^(1/3)
  v0: 0
  exact:
    when: epsilon <= 1e-6 and alpha == 1
    u: max(1 - x^2/(12*(t + 1))^(2/3), 0)/(12*(t + 1))^(1/3)
    v: x/(3*(t + 1))*max(1 - x^2/(12*(t + 1))^(2/3), 0)/(12*(t + 1))^(1/3)
  epsilon: 1e-6
  points: 80
  final_time: 3

rw-riemann:
  description: Test 4a. A Riemann problem for the Ruijgrok-Wu model.
  domain: [0, 4]
  boundary: outflow
  f: (u^2 - epsilon^(2*alpha)*v^2)/2
  u0: where(x <= 2, 4, 2)
  v0: 0
  epsilon: 0.5
  points: 100
  final_time: 0.25

rw-square:
  description: Test 4b. A Ruijgrok-Wu square wave between walls.
  domain: [-0.5, 0.5]
  boundary: wall
  f: (u^2 - epsilon^(2*alpha)*v^2)/2
  u0: where(abs(abs(x) - 1/8) < 1e-12, 0.5, abs(x) < 1/8)  # a point on a jump takes the mean
  v0: 0
  epsilon: 0.7
  points: 100
  final_time: 0.2

rw-transition:
  description: Test 4c, top row. Ruijgrok-Wu, hyperbolic on the left and parabolic on the right.
  domain: [-0.5, 0.5]
  boundary: outflow
  f: (u^2 - epsilon^(2*alpha)*v^2)/2
  u0: 0.5 + 0.5*where(abs(abs(x) - 1/8) < 1e-12, 0.5, abs(x) < 1/8)
  v0: 0
  alpha: 1 - 0.5/(1 + exp(x/0.01))
  epsilon: 1e-8
  points: 100
  final_time: 0.05

rw-layer:
  description: Test 4c, bottom row. Ruijgrok-Wu, with a parabolic layer in a hyperbolic medium.
  domain: [-0.5, 0.5]
  boundary: outflow
  f: (u^2 - epsilon^(2*alpha)*v^2)/2
  u0: 0.5 + 0.5*where(abs(abs(x) - 1/8) < 1e-12, 0.5, abs(x) < 1/8)
  v0: 0
  alpha: 0.5 - 0.5*(1/(1 + exp((x + 0.075)/0.01)) - 1/(1 + exp((x - 0.075)/0.01)))
  epsilon: 1e-8
  points: 100
  final_time: 0.1

rw-smooth:
  description: A smooth periodic Ruijgrok-Wu wave.
  domain: [0, 1]
  boundary: periodic
  f: (u^2 - epsilon^(2*alpha)*v^2)/2
  u0: 1 + sin(2*pi*x)/2
  v0: (1 + sin(2*pi*x)/2)^2/2 - epsilon^(1 - alpha)*pi*cos(2*pi*x)
  epsilon: 0.01
  points: 128
  final_time: 0.05

cubic-pressure:
  description: A smooth periodic wave with nonlinear p.
  domain: [0, 1]
  boundary: periodic
  parameters: {gamma: 0.25}
  p: u + u^3/3
  f: gamma*u^2
  u0: 0.5 + sin(2*pi*x)/4
  v0: equilibrium
  epsilon: 0.01
  points: 128
  final_time: 0.05

# Systems. docs/gallery.md explains each one.

broadwell:
  description: Broadwell's gas of three velocities, with z starting at a fifth of its equilibrium.
  domain: [-10, 10]
  boundary: periodic
  parameters: {prepared: 0.2}
  conserved:
    rho: {flux: m, initial: 1 + 0.3*sin(pi*x/10)}
    m: {flux: z, initial: rho*(0.5 + 0.1*sin(pi*x/10)), odd: true}
  relaxing:
    z:
      inertia: epsilon
      flux: epsilon*m
      source: rho^2 + m^2 - 2*rho*z
      initial: prepared*(rho^2 + m^2)/(2*rho)
  epsilon: 0.01
  points: 128
  final_time: 5

broadwell-riemann:
  description: A Riemann problem for Broadwell's gas.
  domain: [-1, 1]
  boundary: outflow
  conserved:
    rho: {flux: m, initial: "where(x < 0.2, 2, 1)"}
    m: {flux: z, initial: "where(x < 0.2, 1, 0.13962)", odd: true}
  relaxing:
    z: {inertia: epsilon, flux: epsilon*m, source: rho^2 + m^2 - 2*rho*z, initial: 1}
  epsilon: 0.02
  points: 200
  final_time: 0.5

sod:
  description: Sod's shock tube for Euler's equations, by the relaxation of Jin and Xin.
  domain: [0, 1]
  boundary: outflow
  parameters: {gamma: 1.4, speed: 2.3}  # the speed must exceed that of every wave in the gas
  define:
    P: (gamma - 1)*(E - m^2/(2*rho))
  conserved:
    rho: {flux: j_rho, initial: "where(x < 0.5, 1, 0.125)"}
    m: {flux: j_m, initial: 0, odd: true}
    E: {flux: j_E, initial: "where(x < 0.5, 1, 0.1)/(gamma - 1)"}
  relaxing:
    j_rho: {inertia: epsilon, flux: epsilon*speed^2*rho, source: m - j_rho, odd: true}
    j_m: {inertia: epsilon, flux: epsilon*speed^2*m, source: m^2/rho + P - j_m}
    j_E: {inertia: epsilon, flux: epsilon*speed^2*E, source: (E + P)*m/rho - j_E, odd: true}
  moments: {velocity: m/rho, pressure: P}
  epsilon: 1e-8
  points: 400
  final_time: 0.2

euler-friction:
  description: Isentropic gas with strong friction, which tends to the porous-medium equation.
  domain: [0, 20]
  boundary: periodic
  parameters: {gamma: 2}
  conserved:
    rho: {flux: m, initial: 1 + cos(pi*x/10)/2}
  relaxing:
    m: {inertia: epsilon^2, flux: epsilon^2*m^2/rho + rho^gamma, source: -m, initial: 0, odd: true}
  epsilon: 1e-6
  points: 128
  final_time: 5

fisher-kpp:
  description: A Fisher-KPP front whose flux relaxes. It tends to the speed 2/(1 + ε²), for ε < 1.
  domain: [0, 100]
  boundary: wall
  source: u*(1 - u)
  u0: erfc(x - 5)/2
  v0: 0
  epsilon: 0.5
  points: 500
  final_time: 40

sir:
  description: An epidemic among three groups, each of which moves at a finite speed.
  domain: [-5, 5]
  boundary: periodic
  parameters: {beta: 3, gamma: 1, D_S: 0.2, D_I: 0.05, D_R: 0.1}
  conserved:
    S: {flux: j_S, source: -beta*S*I, initial: 1 - I}
    I: {flux: j_I, source: beta*S*I - gamma*I, initial: exp(-x^2)/10}
    R: {flux: j_R, source: gamma*I, initial: 0}
  relaxing:
    j_S: {inertia: epsilon^2, flux: D_S*S, source: -j_S, initial: 0, odd: true}
    j_I: {inertia: epsilon^2, flux: D_I*I, source: -j_I, initial: 0, odd: true}
    j_R: {inertia: epsilon^2, flux: D_R*R, source: -j_R, initial: 0, odd: true}
  epsilon: 0.1
  points: 200
  final_time: 4

mixed-regime:
  description: Broadwell's gas, with ε(x) falling from 1 in the middle to 1e-5 at the ends.
  domain: [-10, 10]
  boundary: periodic
  define:
    knudsen: epsilon^(sin(pi*x/20)^2)
  conserved:
    rho: {flux: m, initial: 1 + 0.3*sin(pi*x/10)}
    m: {flux: z, initial: rho*(0.5 + 0.1*sin(pi*x/10)), odd: true}
  relaxing:
    z:
      inertia: knudsen
      factor: knudsen
      flux: m
      source: rho^2 + m^2 - 2*rho*z
      initial: (rho^2 + m^2)/(2*rho)
  epsilon: 1e-5
  points: 128
  final_time: 5

# Kinetic equations. docs/kinetic.md has the measured results.

slab-transport:
  description: Slab transport in a medium that varies. The distribution is rho + epsilon*g.
  domain: [0, 2]
  boundary: periodic
  velocities: {mu: {gauss: 16}}
  define:
    scattering: 1 + sin(pi*x)/2
    absorption: (1 + cos(pi*x))/2
    emission: 1 + sin(2*pi*x)
  conserved:
    rho: {flux: mean(mu*g), source: emission - absorption*rho, initial: 1 + cos(pi*x)/2}
  relaxing:
    g:
      over: mu
      inertia: epsilon^2
      flux: mu*rho + epsilon*(mu*g - mean(mu*g))
      source: -(scattering + epsilon^2*absorption)*g
      initial: 0
  moments: {current: mean(mu*g)}
  distribution: rho + epsilon*g
  epsilon: 1
  points: 64
  final_time: 0.25

su-olson:
  description: Su and Olson's radiative transfer. A source heats a cold, purely absorbing material.
  domain: [0, 8]
  boundary: [specular, vacuum]
  velocities: {mu: {gauss: 64}}
  conserved:
    V: {source: mean(psi) - V, initial: 0}
  relaxing:
    psi: {over: mu, flux: mu*psi, source: V + (x < 0.5) - psi, initial: 0}
  moments: {U: mean(psi)}
  points: 400
  final_time: 10

plane-source:
  description: Ganapol's plane source. A narrow pulse of particles spreads and scatters.
  domain: [-1.5, 1.5]
  boundary: vacuum
  parameters: {width: 0.03}  # of the Gaussian that stands for the delta function
  velocities: {mu: {gauss: 64}}
  relaxing:
    psi:
      over: mu
      flux: mu*psi
      source: mean(psi) - psi
      initial: exp(-x^2/(2*width^2))/(sqrt(2*pi)*width)
  moments: {phi: mean(psi)}
  points: 400
  final_time: 1

reed:
  description: Reed's five regions, from a strong absorber to a void, run to the steady state.
  domain: [0, 8]
  boundary: [specular, vacuum]
  velocities: {mu: {gauss: 8}}
  define:
    total: where(x < 2, 50, where(x < 3, 5, where(x < 5, 0, 1)))
    scattering: 0.9*(x > 5)
    emission: 50*(x < 2) + (5 < x < 6)
  relaxing:
    psi: {over: mu, flux: mu*psi, source: scattering*mean(psi) + emission - total*psi, initial: 0}
  moments: {phi: mean(psi)}
  points: 800
  final_time: 80

bgk:
  description: A smooth wave in a BGK gas with one velocity dimension.
  domain: [-1, 1]
  boundary: periodic
  velocities: {v: {uniform: 32, range: [-10, 10]}}
  define:
    u: m/rho
    T: 2*E/rho - u^2
    maxwellian: rho/sqrt(2*pi*T)*exp(-(v - u)^2/(2*T))
  conserved:
    rho: {flux: integral(v*f), initial: 1 + sin(pi*x)/5}
    m: {flux: integral(v^2*f), initial: rho/4, odd: true}
    E: {flux: integral(v^3*f)/2, initial: m^2/(2*rho) + rho*(1 + cos(pi*x)/5)/2}
  relaxing:
    f: {over: v, inertia: epsilon, flux: epsilon*v*f, source: maxwellian - f, initial: maxwellian}
  moments: {velocity: u, temperature: T}
  epsilon: 0.01
  points: 64
  final_time: 0.25

bgk-riemann:
  description: A shock tube in a BGK gas. Its fluid limit is Euler's equations with γ = 3.
  domain: [0, 1]
  boundary: outflow
  velocities: {v: {uniform: 48, range: [-7, 7]}}
  define:
    u: m/rho
    T: 2*E/rho - u^2
    maxwellian: rho/sqrt(2*pi*T)*exp(-(v - u)^2/(2*T))
  conserved:
    rho: {flux: integral(v*f), initial: "where(x < 0.5, 1, 0.125)"}
    m: {flux: integral(v^2*f), initial: 0, odd: true}
    E: {flux: integral(v^3*f)/2, initial: "where(x < 0.5, 1, 0.1)/2"}
  relaxing:
    f: {over: v, inertia: epsilon, flux: epsilon*v*f, source: maxwellian - f, initial: maxwellian}
  moments: {velocity: u, temperature: T}
  epsilon: 1e-6
  points: 200
  final_time: 0.1

# Shocks and balance laws.

shock-tube:
  description: A Riemann problem for Euler's equations, by default that of Lax.
  domain: [0, 1]
  boundary: outflow
  parameters: {gamma: 1.4, jump: 0.5, rho_l: 0.445, u_l: 0.698, p_l: 3.528,
               rho_r: 0.5, u_r: 0, p_r: 0.571}
  define:
    P: (gamma - 1)*(E - m^2/(2*rho))
    first_pressure: where(x < jump, p_l, p_r)
  conserved:
    rho: {flux: m, initial: "where(x < jump, rho_l, rho_r)"}
    m: {flux: m^2/rho + P, initial: "rho*where(x < jump, u_l, u_r)", odd: true}
    E: {flux: (E + P)*m/rho, initial: first_pressure/(gamma - 1) + m^2/(2*rho)}
  moments: {velocity: m/rho, pressure: P}
  points: 400
  final_time: 0.14

shu-osher:
  description: Shu and Osher's shock at Mach 3, which runs into a wave in the density.
  domain: [-5, 5]
  boundary: outflow
  parameters: {gamma: 1.4}
  define:
    P: (gamma - 1)*(E - m^2/(2*rho))
    first_pressure: where(x < -4, 10.33333, 1)
  conserved:
    rho: {flux: m, initial: "where(x < -4, 3.857143, 1 + sin(5*x)/5)"}
    m: {flux: m^2/rho + P, initial: rho*2.629369*(x < -4), odd: true}
    E: {flux: (E + P)*m/rho, initial: first_pressure/(gamma - 1) + m^2/(2*rho)}
  moments: {velocity: m/rho, pressure: P}
  points: 400
  final_time: 1.8

blast-waves:
  description: Woodward and Colella's two blast waves between walls.
  domain: [0, 1]
  boundary: wall
  parameters: {gamma: 1.4}
  define:
    P: (gamma - 1)*(E - m^2/(2*rho))
    first_pressure: where(x < 0.1, 1000, where(x < 0.9, 0.01, 100))
  conserved:
    rho: {flux: m, initial: 1}
    m: {flux: m^2/rho + P, initial: 0, odd: true}
    E: {flux: (E + P)*m/rho, initial: first_pressure/(gamma - 1) + m^2/(2*rho)}
  moments: {velocity: m/rho, pressure: P}
  points: 400
  final_time: 0.038

sedov:
  description: Sedov's plane explosion in a cold gas, with the energy 1 on this side of the wall.
  domain: [0, 1]
  boundary: [wall, outflow]
  parameters: {gamma: 1.4, width: 0.005}
  define:
    P: (gamma - 1)*(E - m^2/(2*rho))
    first_pressure: (gamma - 1)*where(x < width, 1/width, 1e-12)
  conserved:
    rho: {flux: m, initial: 1}
    m: {flux: m^2/rho + P, initial: 0, odd: true}
    E: {flux: (E + P)*m/rho, initial: first_pressure/(gamma - 1) + m^2/(2*rho)}
  moments: {velocity: m/rho, pressure: P}
  points: 400
  final_time: 0.5

dam-break:
  description: Shallow water that breaks onto a dry bed, with Ritter's solution.
  domain: [0, 1]
  boundary: outflow
  parameters: {g: 9.81}
  define:
    celerity: clip((2*sqrt(g) - (x - 0.5)/max(t, 1e-30))/3, 0, sqrt(g))
  conserved:
    h: {flux: q, initial: x < 0.5}
    q: {flux: q^2/h + g*h^2/2, initial: 0, odd: true}
  exact:
    h: celerity^2/g
    q: celerity^2/g*2*(sqrt(g) - celerity)
  points: 400
  final_time: 0.06

lake:
  description: A wave of height 1e-8 on a lake, which runs onto a step in the bed.
  domain: [0, 1]
  boundary: outflow
  parameters: {g: 9.81, height: 1e-8, step: 0.5}
  define:
    b: step*(x > 0.5)
  conserved:
    h: {flux: q, initial: 1 - b + height*exp(-1000*(x - 0.3)^2)}
    q: {flux: q^2/h + g*h^2/2, source: "-g*h*diff(b, x)", initial: 0, odd: true}
  balance: {h: 1 - b, q: 0}
  moments: {wave: (h + b - 1)/height}
  points: 400
  final_time: 0.12

blood-flow:
  description: A pulse in an artery whose wall is viscoelastic. It is elastic in the limit ε → 0.
  domain: [0, 1]
  boundary: periodic
  parameters: {stiffness: 10, instant: 20}  # of the wall, in the long run and at once
  conserved:
    A: {flux: q, initial: 1 + cos(2*pi*x)/10}
    q: {flux: q^2/A, source: "-A*diff(p, x)", initial: 0, odd: true}
  relaxing:
    p:
      inertia: epsilon
      source: stiffness*(sqrt(A) - 1) - p - epsilon*instant/(2*sqrt(A))*diff(q, x)
  epsilon: 0.01
  points: 128
  final_time: 0.1

marshak:
  description: Marshak's wave of radiation, which diffuses into a cold medium of opacity 300/T³.
  domain: [0, 0.3]
  boundary: [{dirichlet: {T: 1}}, wall]
  parameters: {a: 0.01372, c: 29.98, capacity: 0.3, opacity: 300, cold: 0.01}
  conserved:
    T: {flux: F/capacity, initial: cold}
  relaxing:
    F: {inertia: 0, flux: a*c*T^4/3, source: -opacity/T^3*F, odd: true}
  points: 100
  final_time: 10

# Stiff waves and constraints.

kdv:
  description: A soliton of the hyperbolic form of the Korteweg-de Vries equation, with τ = ε.
  domain: [-40, 40]
  boundary: periodic
  define:
    soliton: 3.6*sech(sqrt(10.8)*(x - 1.2*t)/6)^2
  conserved:
    u: {flux: u^2/2 + w, initial: soliton}
  relaxing:
    v: {inertia: epsilon, flux: -v, source: -w, initial: "diff(u, x)"}
    w: {inertia: epsilon, flux: u, source: v, initial: "diff(u, x, 2)"}
  exact:
    when: epsilon <= 1e-9
    u: soliton
    v: diff(soliton, x)
    w: diff(soliton, x, 2)
  epsilon: 1e-3
  points: 512
  final_time: 50/3

low-mach:
  description: Euler's equations at the Mach number ε, with sound implicit and a manufactured solution.
  domain: [0, 1]
  boundary: periodic
  parameters: {gamma: 1.4}
  define:
    kinetic: epsilon^2*m^2/(2*rho)
    P: (gamma - 1)*(E - kinetic)
    density: 1 + sin(2*pi*(x - t))/5
    speed: 1 + epsilon^2*cos(2*pi*(x + t))/5
  conserved:
    rho: {flux: m}
    m: {flux: m^2/rho + implicit(P)/epsilon^2, odd: true}
    E: {flux: kinetic*m/rho + implicit(gamma/(gamma - 1)*P*m/rho)}
  manufactured:
    rho: density
    m: density*speed
    E: (1 + epsilon^2*sin(2*pi*x)/5)/(gamma - 1) + epsilon^2*density*speed^2/2
  epsilon: 1e-4
  points: 64
  final_time: 0.5

landau:
  description: Landau damping in a Vlasov-Poisson plasma, with BGK collisions at the rate nu.
  domain: [0, 4*pi]
  boundary: periodic
  parameters: {amplitude: 0.001, nu: 0}
  velocities: {v: {uniform: 128, range: [-7, 7]}}
  define:
    n: integral(f)
    u: integral(v*f)/n
    T: integral(v^2*f)/n - u^2
    maxwellian: n/sqrt(2*pi*T)*exp(-(v - u)^2/(2*T))
  relaxing:
    f:
      over: v
      flux: v*f
      source: E*diff(f, v) + nu*(maxwellian - f)
      initial: (1 + amplitude*cos(x/2))*exp(-v^2/2)/sqrt(2*pi)
    E: {inertia: 0, flux: E, source: 1 - n, odd: true}
  moments: {density: n}
  quantities: {field: sqrt(total(E^2))}
  points: 32
  final_time: 30

# Collisions and walls.

bkw:
  description: The solution of Bobylev, Krook and Wu, for Maxwell's molecules with two velocities.
  velocities: {v: {square: 32, range: [-7.5, 7.5]}}
  define:
    K: 1 - exp(-t/8)/2
    w: (v_x^2 + v_y^2)/(2*K)
    solution: exp(-w)*(2*K - 1 + (1 - K)*w)/(2*pi*K^2)
  relaxing:
    f: {over: v, source: boltzmann(f), initial: solution}
  moments: {fourth_moment: integral((2*K*w)^2*f)}
  exact: {f: solution}
  points: 1
  final_time: 2

bkw-3:
  description: Their solution with three velocities, from its time 6 on.
  velocities: {v: {cube: 24, range: [-7, 7]}}
  define:
    K: 1 - exp(-(t + 6)/6)
    w: (v_x^2 + v_y^2 + v_z^2)/(2*K)
    solution: exp(-w)*((5*K - 3)/K + 2*(1 - K)*w/K)/(2*(2*pi*K)^1.5)
  relaxing:
    f: {over: v, source: boltzmann(f), initial: solution}
  moments: {fourth_moment: integral((2*K*w)^2*f)}
  exact: {f: solution}
  points: 1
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
  stretch: (1 + tanh(3*s - 1.5)/tanh(1.5))/2
  points: 40
  final_time: steady

poiseuille:
  description: A linearised BGK gas, driven along two plates at rest by a gradient of the pressure.
  velocities: {c: {gauss: 64, halves: true, range: [-5, 5]}}
  parameters: {delta: 1}
  define: {weight: exp(-c^2)/sqrt(pi), u: integral(weight*h)}
  relaxing:
    h: {over: c, flux: c*h, source: delta*(u - h) + 1/2, initial: 0}
  boundary: vacuum
  moments: {velocity: u}
  quantities: {flow: 2*total(u)}
  stretch: (1 + tanh(3*s - 1.5)/tanh(1.5))/2
  points: 40
  final_time: steady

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
  stretch: sinh(3*s)/sinh(3)
  points: 100
  final_time: steady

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

# Round domains, stretched grids and ordinary differential equations.

sedov-sphere:
  description: Sedov's explosion of the energy 1 in a cold gas, with x as the radius of a sphere.
  geometry: spherical
  domain: [0, 1.2]
  boundary: outflow
  parameters: {gamma: 1.4, width: 0.048}
  define:
    P: (gamma - 1)*(E - m^2/(2*rho))
  conserved:
    rho: {flux: m, initial: 1}
    m: {flux: m^2/rho, gradient: P, initial: 0, odd: true}
    E: {flux: (E + P)*m/rho, initial: "where(x < width, 3/(4*pi*width^3), 1e-12)"}
  moments: {velocity: m/rho, pressure: P}
  quantities: {energy: 4*pi*total(E)}
  points: 200
  final_time: 1

bessel:
  description: The slowest mode of the telegraph equation in a cylinder with a cold wall.
  geometry: cylindrical
  boundary: {dirichlet: 0}
  define:
    z: 2.404825557695773  # the first zero of J0
    w: (z*x/2)^2
    J0: 1 - w*(1 - w/4*(1 - w/9*(1 - w/16*(1 - w/25*(1 - w/36*(1 - w/49*(1 - w/64*(1 - w/81*(1 - w/100)))))))))
    J1: -diff(J0, x)/z
    rate: 2*z^2/(1 + sqrt(1 - (2*epsilon*z)^2))
  conserved:
    u: {flux: v, initial: J0}
  relaxing:
    v: {inertia: epsilon^2, gradient: u, source: -v, initial: rate/z*J1, odd: true}
  exact: {u: J0*exp(-rate*t), v: rate/z*J1*exp(-rate*t)}
  epsilon: 0.1
  points: 50
  final_time: 0.1

critical-sphere:
  description: A bare sphere with 1.4 secondaries for each collision, at its critical radius.
  geometry: spherical
  domain: [0, 1.9853434]
  boundary: vacuum
  velocities: {mu: {gauss: 16}}
  parameters: {c: 1.4}
  relaxing:
    psi: {over: mu, flux: mu*psi, source: c*mean(psi) - psi, initial: cos(x/2)}
  moments: {phi: mean(psi)}
  quantities:
    growth: c - 1 - at(diff(x^2*mean(mu*psi), x)/(x^2*phi), 1)
  points: 50
  final_time: 8

boundary-layer:
  description: The steady layer in which a flow meets a warm wall, on a stretched grid.
  stretch: sinh(5*s)/sinh(5)
  boundary: [{dirichlet: 1}, {dirichlet: 0}]
  parameters: {nu: 0.002}
  conserved:
    u: {flux: "-u - nu*diff(u, x)", initial: exp(-20*x)}
  exact: {u: (exp(-x/nu) - exp(-1/nu))/(1 - exp(-1/nu))}
  points: 50
  final_time: steady

pareschi-russo:
  description: The stiff test of Pareschi and Russo. With `offset`, v begins off its equilibrium.
  parameters: {offset: 0}
  conserved:
    u: {source: -v, initial: pi/2}
  relaxing:
    v: {inertia: epsilon, source: explicit(epsilon*u) + sin(u) - v, initial: 1 + offset}
  epsilon: 0.01
  points: 1
  final_time: 5

van-der-pol:
  description: Van der Pol's oscillator, from data on its slow manifold until before its first jump.
  conserved:
    y: {source: z, initial: 2}
  relaxing:
    z:
      inertia: epsilon
      source: (1 - y^2)*z - y
      initial: -2/3 + 10/81*epsilon - 292/2187*epsilon^2 - 1814/19683*epsilon^3
  epsilon: 0.01
  points: 1
  final_time: 0.55139

# Two dimensions.

oblique-wave:
  description: The linear model of Test 1 on a plane, with one oblique Fourier mode, not prepared.
  domain: {x: [0, 1], y: [0, 2]}
  boundary: periodic
  parameters: {gamma_x: 0.6, gamma_y: 0.4}
  define:
    phase: pi*(2*x + y)
  conserved:
    u: {flux: {x: v, y: w}, initial: sin(phase)}
  relaxing:
    v:
      inertia: epsilon^(1 + alpha)
      factor: epsilon^(1 - alpha)
      flux: {x: u}
      source: gamma_x*u - v
      initial: sin(phase) - cos(phase)
      odd: x
    w:
      inertia: epsilon^(1 + alpha)
      factor: epsilon^(1 - alpha)
      flux: {y: u}
      source: gamma_y*u - w
      initial: cos(phase)
      odd: y
  epsilon: 1
  points: 32
  final_time: 0.1

barenblatt-2d:
  description: Relaxation to the porous-medium equation on a plane, from Barenblatt's profile.
  domain: {x: [-4, 4], y: [-4, 4]}
  boundary: wall
  define:
    profile: max(1/4 - (x^2 + y^2)/(16*sqrt(t + 1)), 0)/sqrt(t + 1)
  conserved:
    u: {flux: {x: v, y: w}, initial: profile}
  relaxing:
    v: {inertia: epsilon^2, flux: {x: u*abs(u)}, source: -v, odd: x}
    w: {inertia: epsilon^2, flux: {y: u*abs(u)}, source: -w, odd: y}
  exact:
    when: epsilon <= 1e-6
    u: profile
    v: x/(4*(t + 1))*profile
    w: y/(4*(t + 1))*profile
  positive: u
  epsilon: 1e-6
  points: 64
  final_time: 3

vortex:
  description: Shu's isentropic vortex, which Euler's equations carry along the diagonal.
  domain: {x: [-8, 8], y: [-8, 8]}
  boundary: periodic
  parameters: {gamma: 1.4, strength: 5}
  define:
    P: (gamma - 1)*(E - (m^2 + n^2)/(2*rho))
    east: mod(x - t + 8, 16) - 8
    north: mod(y - t + 8, 16) - 8
    swirl: strength/(2*pi)*exp((1 - east^2 - north^2)/2)
    density: (1 - (gamma - 1)/(2*gamma)*swirl^2)^(1/(gamma - 1))
    u: 1 - swirl*north
    v: 1 + swirl*east
    energy: density^gamma/(gamma - 1) + density*(u^2 + v^2)/2
  conserved:
    rho: {flux: {x: m, y: n}, initial: density}
    m: {flux: {x: m^2/rho + P, y: m*n/rho}, initial: density*u, odd: x}
    n: {flux: {x: m*n/rho, y: n^2/rho + P}, initial: density*v, odd: y}
    E: {flux: {x: (E + P)*m/rho, y: (E + P)*n/rho}, initial: energy}
  exact: {rho: density, m: density*u, n: density*v, E: energy}
  points: 128
  final_time: 2

quadrants:
  description: Four shocks that meet, in configuration 3 of Lax and Liu's Riemann problems.
  domain: {x: [0, 1], y: [0, 1]}
  boundary: outflow
  parameters: {gamma: 1.4, corner: 0.8}
  define:
    P: (gamma - 1)*(E - (m^2 + n^2)/(2*rho))
    passed: (x > corner) + (y > corner)
    first_pressure: where(passed == 2, 1.5, where(passed == 1, 0.3, 0.0290323))
  conserved:
    rho:
      flux: {x: m, y: n}
      initial: where(passed == 2, 1.5, where(passed == 1, 0.5322581, 0.1379928))
    m: {flux: {x: m^2/rho + P, y: m*n/rho}, initial: 1.2060454*rho*(x <= corner), odd: x}
    n: {flux: {x: m*n/rho, y: n^2/rho + P}, initial: 1.2060454*rho*(y <= corner), odd: y}
    E:
      flux: {x: (E + P)*m/rho, y: (E + P)*n/rho}
      initial: first_pressure/(gamma - 1) + (m^2 + n^2)/(2*rho)
  moments: {pressure: P}
  points: 100
  final_time: 0.8

gresho:
  description: Gresho's steady vortex at the Mach number ε, with sound implicit.
  domain: {x: [-0.5, 0.5], y: [-0.5, 0.5]}
  boundary: periodic
  parameters: {gamma: 1.4}
  define:
    kinetic: (m^2 + n^2)/(2*rho)
    P: (gamma - 1)*(E - epsilon^2*kinetic)
    enthalpy: gamma/(gamma - 1)*P/rho
    r: sqrt(x^2 + y^2)
    ring: clip(r, 0.2, 0.4)
    turning: 2/ring - 5
    bowl: 12.5*min(r, 0.4)^2 + 4*(1 - 5*ring + log(5*ring))
    energy: (1/gamma + epsilon^2*bowl)/(gamma - 1) + epsilon^2*(turning*r)^2/2
  conserved:
    rho: {flux: {x: implicit(m), y: implicit(n)}, initial: 1}
    m: {flux: {x: m^2/rho + implicit(P)/epsilon^2, y: m*n/rho}, initial: -turning*y, odd: x}
    n: {flux: {x: m*n/rho, y: n^2/rho + implicit(P)/epsilon^2}, initial: turning*x, odd: y}
    E:
      flux:
        x: epsilon^2*kinetic*m/rho + implicit(enthalpy*m)
        y: epsilon^2*kinetic*n/rho + implicit(enthalpy*n)
      initial: energy
  moments: {speed: sqrt(m^2 + n^2)/rho}
  exact: {rho: 1, m: -turning*y, n: turning*x, E: energy}
  quantities: {kinetic_energy: total(kinetic)}
  epsilon: 1e-3
  points: 64
  final_time: 1

line-source:
  description: A narrow pulse of particles on a line spreads and scatters. It diffuses as ε → 0.
  domain: {x: [-1.5, 1.5], y: [-1.5, 1.5]}
  boundary: vacuum
  parameters: {width: 0.1}  # of the Gaussian that stands for the delta function
  velocities: {omega: {sphere: 8}}
  conserved:
    phi:
      flux: {x: mean(omega_x*g), y: mean(omega_y*g)}
      initial: exp(-(x^2 + y^2)/(2*width^2))/(2*pi*width^2)
  relaxing:
    g:
      over: omega
      inertia: epsilon^2
      flux:
        x: omega_x*phi + epsilon*(omega_x*g - mean(omega_x*g))
        y: omega_y*phi + epsilon*(omega_y*g - mean(omega_y*g))
      source: -g
      initial: 0
  distribution: phi + epsilon*g
  epsilon: 1
  points: 64
  final_time: 1
