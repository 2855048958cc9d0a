"""From data to a posterior: priors, the searches for the host and the subhalo, the decision, and the chains."""
