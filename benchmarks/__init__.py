"""The product against its peers, on simulated granules: `python -m benchmarks`."""
