"""Using time: a hidden Markov model over the scores of consecutive windows."""
