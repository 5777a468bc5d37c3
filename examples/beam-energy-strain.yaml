name: beam-energy-strain
description: Turn a flexible tube with a tip mass by 45 degrees with least input energy, within a limit on its strain energy (Baker, problem P4).
constants:
  l: 1
  m: 0.257
  M: 0.914
  E: 6.3e10
  C: 6.3e7
  I: 1.005e-8
  mu: 1/(M*l^2 + m*l^3/3)
  eps: 1e-4
  spin: 0  # 1 keeps the centrifugal terms
  strain_limit: 0.015
  deadline: 0.9
time:
  final: {bounds: [0.1, 5], guess: 2}
states:
  Theta: {initial: 0}
  Omega: {initial: 0}
controls:
  u: {bounds: [-5, 5]}
fields:
  w:
    space: {x: [0, l]}
    test: v
    initial: {w: 0, w_t: 0}
    boundary:
      - at(0, w) == 0
      - at(0, w_x) == 0
    weak: across(m*acceleration*v + I*(C*w_txx + E*w_xx)*v_xx) + M*at(l, acceleration*v) == 0
definitions:
  acceleration: w_tt - spin*Omega^2*w + mu*u*x
  kinetic: m/2*across(w_t^2)
  potential: E*I/2*across(w_xx^2)
dynamics:
  Theta: Omega
  Omega: mu*u
minimize: integral(u^2)
constraints:
  - tf <= deadline
  - final((Theta - pi/4)^2) <= eps
  - final(Omega^2) <= eps
  - final(kinetic) <= eps
  - final(potential) <= eps
  - {name: strain, require: potential <= strain_limit}
