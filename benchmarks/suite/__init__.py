"""The asv suite, and the problems that it shares with the race."""
