# Jobs are Snakemake's own threads, which hand their work to imexcore's worker processes. A new
# process for each job would cost a second.
force-use-threads: true
scheduler: greedy
# A failed run must not stop the tables and plots that report it.
keep-going: true
# A killed sweep resumes by itself. imexcore holds its own lock, which cannot go stale.
rerun-incomplete: true
nolock: true
