name: cart
description: Move a cart one metre, rest to rest, trading time against effort.
constants: {vmax: 1.25, weight: 0.1}
time:
  initial: 0
  final: {bounds: [0.1, 10], guess: 2}
states:
  x: {initial: 0, final: 1}
  v: {initial: 0, final: 0}
controls:
  u: {bounds: [-4, 4]}
dynamics:
  x: v
  v: u
minimize: tf + weight*integral(u^2)
constraints:
  - {name: speed, require: v <= vmax}
