"""How the rules that end with a certificate report it."""
