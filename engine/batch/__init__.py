"""One job from start to end, in flat memory: spool the input, link it step by step, write the output in parts."""
