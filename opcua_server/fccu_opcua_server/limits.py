"""The server's resource limits. Each is well above normal use, and docs/reference/conformance.md lists them."""

CONNECTIONS = 200  # This is also the limit on sessions.
CONNECTION_SESSIONS = 10  # sessions on one connection
MESSAGE_BYTES = 4 * 2**20
SMALLEST_CHUNK, LARGEST_CHUNK = 1024, 65535  # bytes
UNREAD_BYTES = 16 * 2**20  # A client with more unread responses than this is disconnected.
OPERATIONS = 2000  # items in one request
WAITING_CALLS = 16  # on one connection
HISTORY_READS = 2  # in progress on one connection; further requests wait
LOGIN_TIME = 10.0  # s that a connection may go without a session, and a session without its activation
SHORTEST_SESSION, USUAL_SESSION, LONGEST_SESSION = 5.0, 60.0, 3600.0  # s without a request
SILENCE = 60.0  # s without a request, after which a client must give way to a new one if the server is full
SHORTEST_TOKEN, LONGEST_TOKEN = 10.0, 3600.0  # s that a secure channel's token lasts

SUBSCRIPTIONS = 50  # in one session
ORPHANS = 500  # subscriptions whose session has ended
SESSION_ITEMS = 5000  # monitored items in one session
SERVER_ITEMS = 100_000
QUEUE_SIZE = 1000
FASTEST_INTERVAL, SLOWEST_INTERVAL = 0.01, 3600.0  # s, for sampling and publishing
NOTIFICATIONS = 5000  # in one message
PUBLISH_REQUESTS = 100  # waiting in one session
# A connection that has died unnoticed swallows one message for each waiting request. Part 4 asks for twice as many.
UNACKNOWLEDGED = 2 * PUBLISH_REQUESTS  # messages that a subscription keeps for Republish
UNACKNOWLEDGED_BYTES = 10 * 2**20  # in those messages
TRIGGER_LINKS = 10_000  # in one subscription
FILTER_CLAUSES = 1000
