"""The projection onto a discrete model: choose a setting of the discrete variables, then solve for the rest."""
