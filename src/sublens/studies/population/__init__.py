"""From sensitivity maps and detections to the mass function."""
