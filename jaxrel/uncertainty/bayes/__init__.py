"""The posterior of the one likelihood: exactly, by NUTS, and by two approximations."""
