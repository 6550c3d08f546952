"""The server's resource limits. Each is well above normal use, and docs/server.md lists them."""

CONNECTIONS = 200  # This is also the limit on sessions.
MESSAGE_BYTES = 4 * 2**20
UNREAD_BYTES = 16 * 2**20  # A client with more unread responses than this is disconnected.
OPERATIONS = 2000  # items in one request
WAITING_CALLS = 16  # on one connection
LOGIN_TIME = 10.0  # s that a connection may go without a session
SESSION_TIMEOUT = 60.0  # s without a request

SUBSCRIPTIONS = 50  # in one session
SESSION_ITEMS = 5000  # monitored items in one session
SERVER_ITEMS = 100_000
QUEUE_SIZE = 1000
FASTEST_INTERVAL, SLOWEST_INTERVAL = 0.01, 3600.0  # s, for sampling and publishing
NOTIFICATIONS = 5000  # in one message
UNACKNOWLEDGED = 20  # messages kept for Republish
PUBLISH_REQUESTS = 100  # waiting in one session
FILTER_CLAUSES = 1000
