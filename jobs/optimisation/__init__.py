"""An optimisation: a folder with a campaign for each step, and one cap over all of them."""
