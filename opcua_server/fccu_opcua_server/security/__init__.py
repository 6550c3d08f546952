"""Who may connect: users, roles and trusted certificates."""
