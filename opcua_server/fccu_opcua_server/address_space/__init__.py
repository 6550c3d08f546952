"""The tags and methods that the server offers, and what it does when a client uses them."""
