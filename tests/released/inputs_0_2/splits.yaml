case: six.m
time_limit: 600
parts:
  split: {n_sw: 0, splits: 1, splittable: [3], corrective: 1, contingencies: all}
  given: {plan: [6], alternatives: 1, contingencies: groups.csv, emergency_column: B}
  priced: {formulation: dc_ots, n_sw: 1, security: n-1, violation_price: 5}
