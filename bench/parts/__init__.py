"""Each part measures some of the figures."""
