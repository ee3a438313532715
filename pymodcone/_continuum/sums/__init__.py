"""The ball as a whole: sums over all angular momenta."""
