# The built-in problems, in the form that users write. To add a problem, add an entry here.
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
  f: &ruijgrok-wu (u^2 - epsilon^(2*alpha)*v^2)/2
  u0: where(x <= 2, 4, 2)
  v0: 0
  epsilon: 0.5
  points: 100
  final_time: 0.25

rw-square:
  description: Test 4b. A Ruijgrok-Wu square wave between walls.
  domain: [-0.5, 0.5]
  boundary: wall
  f: *ruijgrok-wu
  u0: where(abs(abs(x) - 1/8) < 1e-12, 0.5, abs(x) < 1/8)  # a point on a jump takes the mean
  v0: 0
  epsilon: 0.7
  points: 100
  final_time: 0.2

rw-transition: &transition
  description: Test 4c, top row. Ruijgrok-Wu, hyperbolic on the left and parabolic on the right.
  domain: [-0.5, 0.5]
  boundary: outflow
  f: *ruijgrok-wu
  u0: 0.5 + 0.5*where(abs(abs(x) - 1/8) < 1e-12, 0.5, abs(x) < 1/8)
  v0: 0
  alpha: 1 - 0.5/(1 + exp(x/0.01))
  epsilon: 1e-8
  points: 100
  final_time: 0.05

rw-layer:
  <<: *transition
  description: Test 4c, bottom row. Ruijgrok-Wu, with a parabolic layer in a hyperbolic medium.
  alpha: 0.5 - 0.5*(1/(1 + exp((x + 0.075)/0.01)) - 1/(1 + exp((x - 0.075)/0.01)))
  final_time: 0.1

rw-smooth:
  description: A smooth periodic Ruijgrok-Wu wave.
  domain: [0, 1]
  boundary: periodic
  f: *ruijgrok-wu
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
