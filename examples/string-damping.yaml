name: string-damping
description: Calm a released string by a force at its free end. The optimum is weight/(2 + 4*weight).
constants: {weight: 10}
time: {final: 2}
controls:
  u: {}
fields:
  w:
    space: {x: [0, 1]}
    test: v
    initial: {w: 2/pi*sin(pi*x/2), w_t: 0}
    boundary:
      - at(0, w) == 0
    weak: across(w_tt*v + w_x*v_x) == u*at(1, v)
minimize: integral(u^2) + weight*final(across(w_t^2 + w_x^2))
