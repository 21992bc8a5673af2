"""Maximum likelihood and its relatives, information, intervals and goodness of fit."""
