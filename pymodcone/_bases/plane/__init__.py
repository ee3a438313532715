"""The basis around a star-shaped region: waves in the angle, times polynomials on rings."""
