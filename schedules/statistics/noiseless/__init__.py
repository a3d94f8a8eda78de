"""From counts at several gains of the noise to the values without it. `model` states the statistics."""
