"""What the console draws, computed without a UI: diagrams, previews of λ and summaries of files."""
