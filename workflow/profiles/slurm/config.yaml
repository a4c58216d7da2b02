# Each job's time and memory come from the cost estimate, and double on a retry.
# Add a partition or an account with: --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
local-cores: 1
