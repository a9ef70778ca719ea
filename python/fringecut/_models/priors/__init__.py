"""What a surface is expected to be like: the thin plate, and Markov random fields of labels."""
