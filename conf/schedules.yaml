# The sweeps that `ots serve` runs. It reads ./conf/schedules.yaml, or the file named by schedules=FILE.
# Each needs `cron` or `interval` (seconds). `timezone`, `experiment` and `overrides` are optional.
nightly:
  cron: "0 2 * * *"
  timezone: UTC
  experiment: default
  overrides: []
