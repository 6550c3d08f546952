"""An OPC UA client with no keep-alive and no reconnection, so that a test decides every request."""

import asyncio

from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_from_binary, uatcp_to_binary
from support import PATIENCE

ANONYMOUS = ua.UserTokenType.Anonymous


def node(name):
    """The NodeId of a tag's name, or of a standard node's number."""
    return name if isinstance(name, ua.NodeId) else ua.NodeId(name, 2 if isinstance(name, str) else 0)


def value_of(name, attribute=ua.AttributeIds.Value, **more):
    return ua.ReadValueId(node(name), attribute, **more)


def item(target, handle=0, queue=1, mode=ua.MonitoringMode.Reporting, filter=None):
    target = target if isinstance(target, ua.ReadValueId) else value_of(target)
    return ua.MonitoredItemCreateRequest(
        target, mode, ua.MonitoringParameters(handle, 0, filter, queue, True)
    )


def request(service, **fields):
    made = getattr(ua, f"{service}Request")()
    for name, value in fields.items():
        holder = getattr(made, "Parameters", made)
        assert hasattr(holder, name), name
        setattr(holder, name, value)
    return made


class Link:
    def __init__(self, url):
        self.url, self.client = url, Client(url, timeout=PATIENCE)

    async def open(self, **hello):
        await self.client.connect_socket()
        self.protocol = self.client.uaclient.protocol
        self.protocol._callbackmap[0] = acknowledge = asyncio.Future()
        self.protocol.transport.write(
            uatcp_to_binary(ua.MessageType.Hello, ua.Hello(EndpointUrl=self.url, **hello))
        )
        self.acknowledge = await acknowledge
        sizes = self.protocol._connection._limits  # asyncua's client swaps these too.
        sizes.max_send_buffer, sizes.max_recv_buffer = sizes.max_recv_buffer, sizes.max_send_buffer
        await self.client.open_secure_channel()
        return self

    async def create(self, timeout=60.0, **more):
        self.session = await self.ask(
            "CreateSession",
            EndpointUrl=self.url,
            RequestedSessionTimeout=1000 * timeout,
            ClientNonce=bytes(32),
            **more,
        )
        self.use(self.session)
        return self.session

    def use(self, session):
        self.session, self.protocol.authentication_token = session, session.AuthenticationToken

    def identity(self):
        policies = self.session.ServerEndpoints[0].UserIdentityTokens
        return ua.AnonymousIdentityToken(
            next(each.PolicyId for each in policies if each.TokenType == ANONYMOUS)
        )

    async def activate(self):
        return await self.status("ActivateSession", UserIdentityToken=self.identity())

    async def log_in(self, timeout=60.0, **more):
        await self.create(timeout, **more)
        assert await self.activate() == "Good"
        return self

    async def ask(self, service, **fields):
        data = await self.protocol.send_request(request(service, **fields), PATIENCE)
        self.size = len(data)
        response = struct_from_binary(getattr(ua, f"{service}Response"), data)
        return getattr(response, "Parameters", response)

    async def status(self, service, **fields):
        try:
            await self.ask(service, **fields)
        except ua.UaStatusCodeError as error:
            return ua.StatusCode(error.code).name
        return "Good"

    async def probe(self):
        return await self.status("Read", NodesToRead=[value_of(ua.ObjectIds.Server_ServerStatus_State)])

    async def read(self, *targets):
        targets = [each if isinstance(each, ua.ReadValueId) else value_of(each) for each in targets]
        return (
            await self.ask("Read", TimestampsToReturn=ua.TimestampsToReturn.Both, NodesToRead=targets)
        ).Results

    async def write(self, name, value):
        written = ua.WriteValue(node(name), ua.AttributeIds.Value, Value=ua.DataValue(value))
        (await self.ask("Write", NodesToWrite=[written])).Results[0].check()

    async def call(self, parent, method, *arguments):
        variants = [each if isinstance(each, ua.Variant) else ua.Variant(each) for each in arguments]
        called = ua.CallMethodRequest(node(parent), node(method), variants)
        return (await self.ask("Call", MethodsToCall=[called])).Results[0]

    async def subscribe(self, *items, interval=10, keep_alive=1, lifetime=100_000):
        """Return the new subscription's id. `item_ids` then holds the ids of its items."""
        made = await self.ask(
            "CreateSubscription",
            RequestedPublishingInterval=interval,
            RequestedMaxKeepAliveCount=keep_alive,
            RequestedLifetimeCount=lifetime,
            PublishingEnabled=True,
        )
        if items:
            created = await self.ask(
                "CreateMonitoredItems", SubscriptionId=made.SubscriptionId, ItemsToCreate=items
            )
            for result in created.Results:
                result.StatusCode.check()
            self.item_ids = [result.MonitoredItemId for result in created.Results]
        return made.SubscriptionId

    async def publish(self):
        """Return the data changes of one message, as pairs of a client handle and a DataValue."""
        message = (await self.ask("Publish")).NotificationMessage
        changes = [each for data in message.NotificationData or () for each in data.MonitoredItems]
        return [(each.ClientHandle, each.Value) for each in changes]

    async def changes(self):
        """Publish until the subscription is quiet, and return the pairs of a client handle and a value."""
        got = await self.publish()
        while more := await self.publish():
            got += more
        return [(handle, value.Value.Value) for handle, value in got]

    async def transfer(self, subscription):
        moved = await self.ask(
            "TransferSubscriptions", SubscriptionIds=[subscription], SendInitialValues=True
        )
        return moved.Results[0].StatusCode.name

    def cut(self):
        if self.protocol.transport:
            self.protocol.transport.abort()
