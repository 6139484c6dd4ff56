"""`inspect`: one file, summarised and reconstructed in memory."""
