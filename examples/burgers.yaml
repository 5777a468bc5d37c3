name: burgers
description: Flatten a steepening wave of the viscous Burgers equation with two bounded actuators.
constants: {viscosity: 0.1, weight: 0.05}
time: {final: 1}
controls:
  left: {bounds: [-2, 2]}
  right: {bounds: [-2, 2]}
fields:
  w:
    space: {x: [0, 1]}
    test: v
    initial: {w: sin(pi*x)}
    boundary:
      - at(0, w) == 0
      - at(1, w) == 0
    weak: across((w_t + w*w_x - force)*v + viscosity*w_x*v_x) == 0
definitions:
  force: left*exp(-50*(x - 0.3)^2) + right*exp(-50*(x - 0.7)^2)
minimize: integral(across(w^2) + weight*(left^2 + right^2))
