"""Storage, text and YAML, validation, locks, threads, progress, checkpoints and code hashes. Private."""
