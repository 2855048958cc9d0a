"""Source models: the paper's adaptive cells, and a smooth grid that follows the light."""
