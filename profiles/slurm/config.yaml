# Each rule states its own threads, mem_mb and runtime. docs/how-to/cluster.md says how to ask for more.
executor: slurm
jobs: 100
cores: 400
# A job that reaches its time limit is submitted again, and goes on from its checkpoints.
retries: 3
keep-going: true
latency-wait: 60
# Most jobs take seconds.
slurm-init-seconds-before-status-checks: 10
# As in the default profile.
rerun-incomplete: true
max-checksum-file-size: 200000000
scheduler: greedy
nolock: true
