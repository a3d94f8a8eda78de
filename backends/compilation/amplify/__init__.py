"""What `--target ideal` does to native circuits: twirls, echoes, gains of the noise, and Clifford twins."""
