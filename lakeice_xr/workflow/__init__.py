"""The stages: what is out of date, and running it on a cluster."""
