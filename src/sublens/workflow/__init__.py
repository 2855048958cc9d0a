"""The config, the jobs that Snakemake runs, a fit's folder, and publishing. Private."""
