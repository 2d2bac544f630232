"""From the prior that a user asks for to one with every setting filled in."""
