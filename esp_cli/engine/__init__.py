"""Forward, backward and MAP passes over priors that are given as data. Knows arrays only."""
