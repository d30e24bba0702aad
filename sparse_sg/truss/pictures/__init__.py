"""Pictures of a design and of its solve. They need matplotlib, and never touch pyplot's state."""
