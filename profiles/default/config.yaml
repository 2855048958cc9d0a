cores: all
# Interrupted jobs go on from their checkpoints.
rerun-incomplete: true
# Touching a larger input would rerun all that reads it.
max-checksum-file-size: 200000000
scheduler: greedy
# The workflow takes a lock of its own, which a kill cannot leave behind.
nolock: true
