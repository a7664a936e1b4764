"""From class probabilities to smoothed labels, bouts and totals. It knows no model and no study."""
