"""What messages mean: who they are about, how the usual ones are built, what answers what."""
