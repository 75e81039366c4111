"""The benchmarks. `benchmarks/run` starts them."""
