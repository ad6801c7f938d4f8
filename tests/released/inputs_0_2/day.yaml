case: six.m
profile: hours.csv
n_sw: 1
gap: 0.01
time_limit: 600
switch_cost: 50
max_switchings: 2
