# What `ots sweep` runs. An experiment's keys replace these, and the command line's replace both.
# Any key of docs/configuration.md may be added; those not named take their defaults.
defaults:
  - _self_
  - experiment: null

case: null
output_dir: null       # a new folder under outputs/; an existing one is resumed
workers: null          # all cores
memory_limit_gb: null  # a run whose solver outgrows this is ended
runner:
  name: local          # or dask; `runner=dask` sets it
  address: null        # of an existing Dask scheduler; else a local cluster is started
switch_cost: 100       # with a profile: $ for each opening or closing
max_switchings: null   # with a profile: the most openings and closings in all
