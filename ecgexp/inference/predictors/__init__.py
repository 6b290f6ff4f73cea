"""What a learner leaves behind: prepared beats in, probabilities out."""
