"""How jaxrel runs JAX, and how it writes files."""
