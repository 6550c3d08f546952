"""Sends the same good and bad requests to our server and to a node-opcua server, and compares the statuses.

docs/reference/conformance.md lists each difference with its reason, and the test reads that list.
"""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from asyncua import ua
from link import Link, item, node, value_of
from support import ROOT, free_port
from tools import require_node

Ids, Attribute, Stamps = ua.ObjectIds, ua.AttributeIds, ua.TimestampsToReturn
AIR, MEASURED, PAUSED, MISSING = (
    "Inputs.AirFlow",
    "Measurements.AirFlow",
    "Simulation.Paused",
    "Inputs.Nothing",
)
SPACES, WRONG = Ids.Server_NamespaceArray, 987654
EVENTS = value_of(Ids.Server, Attribute.EventNotifier)


def requests(link, subscription):
    """Each request's parameters, by service and case. `subscription` has two items, and has sent one message."""
    first, second = link.item_ids
    own, now = {"SubscriptionId": subscription}, datetime.now(UTC)
    raw = ua.ReadRawModifiedDetails(False, now - timedelta(hours=1), now + timedelta(hours=1), 0, False)
    severity = ua.SimpleAttributeOperand(
        node(Ids.BaseEventType), [ua.QualifiedName("Severity")], Attribute.Value
    )
    unknown_subscription = {"SubscriptionId": WRONG}

    def read(name, *attribute, **more):
        return {"NodesToRead": [value_of(name, *attribute, **more)]}

    def write(name, value, attribute=Attribute.Value, **more):
        return {"NodesToWrite": [ua.WriteValue(node(name), attribute, Value=ua.DataValue(value), **more)]}

    def history(name, **more):
        nodes = [ua.HistoryReadValueId(node(name), **more)]
        return {"HistoryReadDetails": raw, "ReleaseContinuationPoints": False, "NodesToRead": nodes}

    def browse(name, **more):
        return {"NodesToBrowse": [ua.BrowseDescription(node(name), ResultMask=63, **more)]}

    def path(start, *names):
        kind = node(Ids.HierarchicalReferences)
        steps = [ua.RelativePathElement(kind, False, True, ua.QualifiedName(name, 2)) for name in names]
        return {"BrowsePaths": [ua.BrowsePath(node(start), ua.RelativePath(steps))]}

    def call(parent, method, *arguments):
        kinds = {int: ua.VariantType.UInt32}
        variants = [ua.Variant(each, kinds.get(type(each))) for each in arguments]
        return {"MethodsToCall": [ua.CallMethodRequest(node(parent), node(method), variants)]}

    def monitor(target, **more):
        return own | {"ItemsToCreate": [item(target, **more)]}

    def band(size, kind=ua.DeadbandType.Absolute):
        return ua.DataChangeFilter(ua.DataChangeTrigger.StatusValue, kind, size)

    def modify(number):
        return own | {
            "ItemsToModify": [ua.MonitoredItemModifyRequest(number, ua.MonitoringParameters(0, 100))]
        }

    def items(*numbers):
        return own | {"MonitoredItemIds": list(numbers)}

    def acknowledge(*receipt):
        return {"SubscriptionAcknowledgements": [ua.SubscriptionAcknowledgement(*receipt)]}

    by_subscription = {
        "nothing": {},
        "unknown subscription": {"SubscriptionIds": [WRONG]},
        "own subscription": {"SubscriptionIds": [subscription]},
    }
    return {
        "GetEndpoints": {"good": {"EndpointUrl": link.url}, "unknown profile": {"ProfileUris": ["urn:none"]}},
        "FindServers": {"good": {"EndpointUrl": link.url}},
        "FindServersOnNetwork": {"any": {}},
        "RegisterServer": {"any": {}},
        "ActivateSession": {
            "again": {"UserIdentityToken": link.identity()},
            "unknown token type": {"UserIdentityToken": ua.ExtensionObject(node(WRONG), b"x")},
        },
        "Cancel": {"unknown handle": {"RequestHandle": WRONG}},
        "AddNodes": {"any": {"NodesToAdd": [ua.AddNodesItem()]}},
        "AddReferences": {"any": {"ReferencesToAdd": [ua.AddReferencesItem()]}},
        "DeleteNodes": {"any": {"NodesToDelete": [ua.DeleteNodesItem()]}},
        "DeleteReferences": {"any": {"ReferencesToDelete": [ua.DeleteReferencesItem()]}},
        "QueryFirst": {"any": {}},
        "QueryNext": {"any": {}},
        "HistoryUpdate": {"any": {}},
        "Read": {
            "good": read(AIR),
            "nothing": {},
            "too many": {"NodesToRead": [value_of(AIR)] * 2001},
            "unknown node": read(MISSING),
            "unknown attribute": read(AIR, 99),
            "value of an object": read("Inputs"),
            "negative age": read(AIR) | {"MaxAge": -1},
            "invalid timestamps": read(AIR) | {"TimestampsToReturn": Stamps.Invalid},
            "range": read(SPACES, IndexRange="1:2"),
            "range past the end": read(SPACES, IndexRange="50"),
            "malformed range": read(SPACES, IndexRange="2:1"),
            "range of a scalar": read(AIR, IndexRange="0"),
            "encoding of a number": read(AIR, DataEncoding=ua.QualifiedName("Default Binary")),
            "encoding of a name": read(
                AIR, Attribute.BrowseName, DataEncoding=ua.QualifiedName("Default Binary")
            ),
            "XML encoding": read(Ids.Server_ServerStatus, DataEncoding=ua.QualifiedName("Default XML")),
        },
        "Write": {
            "good": write(AIR, 26.0),
            "nothing": {},
            "unknown node": write(MISSING, 26.0),
            "read-only": write(MEASURED, 26.0),
            "text": write(AIR, "26"),
            "array": write(AIR, [26.0]),
            "Float": write(AIR, ua.Variant(26.0, ua.VariantType.Float)),
            "out of range": write(AIR, 99.0),
            "unknown attribute": write(AIR, 26.0, 99),
            "display name": write(AIR, ua.LocalizedText("x"), Attribute.DisplayName),
            "range of a scalar": write(AIR, 26.0, IndexRange="0"),
        },
        "HistoryRead": {
            "good": history(AIR),
            "nothing": history(AIR) | {"NodesToRead": []},
            "unknown node": history(MISSING),
            "no history": history(SPACES),
            "no timestamps": history(AIR) | {"TimestampsToReturn": Stamps.Neither},
            "unknown point": history(AIR, ContinuationPoint=b"nonsense"),
        },
        "Browse": {
            "good": browse("Inputs"),
            "nothing": {},
            "unknown node": browse(MISSING),
            "not a reference type": browse("Inputs", ReferenceTypeId=node(Ids.Server)),
            "invalid direction": browse("Inputs", BrowseDirection=ua.BrowseDirection.Invalid),
            "unknown view": browse("Inputs") | {"View": ua.ViewDescription(node(WRONG))},
        },
        "BrowseNext": {"nothing": {}, "unknown point": {"ContinuationPoints": [b"nonsense"]}},
        "TranslateBrowsePathsToNodeIds": {
            "good": path(Ids.ObjectsFolder, "Inputs", "AirFlow"),
            "nothing": {},
            "empty path": path(Ids.ObjectsFolder),
            "no match": path(Ids.ObjectsFolder, "Nothing"),
            "empty name": path(Ids.ObjectsFolder, ""),
            "unknown start": path(MISSING, "Inputs"),
        },
        "RegisterNodes": {"good": {"NodesToRegister": [node(AIR)]}, "nothing": {}},
        "UnregisterNodes": {"good": {"NodesToUnregister": [node(AIR)]}, "nothing": {}},
        "Call": {
            "good": call("Simulation", "Simulation.Step", 1.0),
            "nothing": {},
            "unknown object": call(MISSING, "Simulation.Step", 1.0),
            "unknown method": call("Simulation", MISSING),
            "another object's method": call("Inputs", "Simulation.Step", 1.0),
            "too few arguments": call("Simulation", "Simulation.Step"),
            "too many arguments": call("Simulation", "Simulation.Step", 1.0, 1.0),
            "wrong type": call("Simulation", "Simulation.Step", "1"),
            "GetMonitoredItems": call(Ids.Server, Ids.Server_GetMonitoredItems, subscription),
            "GetMonitoredItems of nothing": call(Ids.Server, Ids.Server_GetMonitoredItems, WRONG),
            "ResendData": call(Ids.Server, Ids.Server_ResendData, subscription),
            "ResendData of nothing": call(Ids.Server, Ids.Server_ResendData, WRONG),
        },
        "CreateSubscription": {"all zero": {}, "negative interval": {"RequestedPublishingInterval": -5}},
        "ModifySubscription": {"good": own, "unknown subscription": unknown_subscription},
        "SetPublishingMode": by_subscription,
        "TransferSubscriptions": by_subscription,
        "DeleteSubscriptions": by_subscription,
        "Publish": {
            "good": acknowledge(subscription, 1),
            "unknown message": acknowledge(subscription, 99),
            "unknown subscription": acknowledge(WRONG, 1),
        },
        "Republish": {
            "good": own | {"RetransmitSequenceNumber": 1},
            "unknown message": own | {"RetransmitSequenceNumber": 99},
            "unknown subscription": unknown_subscription,
        },
        "CreateMonitoredItems": {
            "good": monitor(AIR),
            "nothing": own,
            "unknown subscription": monitor(AIR) | unknown_subscription,
            "invalid timestamps": monitor(AIR) | {"TimestampsToReturn": Stamps.Invalid},
            "unknown node": monitor(MISSING),
            "unknown attribute": monitor(value_of(AIR, 99)),
            "malformed range": monitor(value_of(SPACES, IndexRange="2:1")),
            "percent deadband": monitor(AIR, filter=band(5, ua.DeadbandType.Percent)),
            "deadband over 100%": monitor(AIR, filter=band(101, ua.DeadbandType.Percent)),
            "deadband on a Boolean": monitor(PAUSED, filter=band(1)),
            "deadband on a name": monitor(value_of(AIR, Attribute.BrowseName), filter=band(1)),
            "events": monitor(EVENTS, filter=ua.EventFilter([severity])),
            "events with no filter": monitor(EVENTS),
            "event filter on a value": monitor(AIR, filter=ua.EventFilter([severity])),
        },
        "ModifyMonitoredItems": {
            "good": modify(first),
            "nothing": own,
            "unknown item": modify(WRONG),
            "unknown subscription": modify(first) | unknown_subscription,
        },
        "SetMonitoringMode": {
            "good": items(first),
            "nothing": own,
            "unknown item": items(WRONG),
            "invalid mode": items(first) | {"MonitoringMode": 7},
        },
        "SetTriggering": {
            "good": own | {"TriggeringItemId": first, "LinksToAdd": [second]},
            "nothing": own | {"TriggeringItemId": first},
            "unknown trigger": own | {"TriggeringItemId": WRONG, "LinksToAdd": [second]},
            "unknown item": own | {"TriggeringItemId": first, "LinksToAdd": [WRONG]},
            "unknown link": own | {"TriggeringItemId": first, "LinksToRemove": [second]},
        },
        "DeleteMonitoredItems": {"good": items(first), "nothing": own, "unknown item": items(WRONG)},
        "CloseSession": {"good": {}},
    }


async def outcome(link, service, parameters):
    """The status of the request's first operation, or else of the request."""
    try:
        response = await link.ask(service, **parameters)
    except ua.UaStatusCodeError as error:
        return ua.StatusCode(error.code).name
    lists = [getattr(response, name, None) for name in ("Results", "AddResults", "RemoveResults")]
    first = next((results[0] for results in lists if results), ua.StatusCode())
    return getattr(first, "StatusCode", first).name


async def statuses(url, stack):
    """Each request gets a session of its own, so that none depends on another."""

    async def connect():
        link = await Link(url).open()
        stack.callback(link.cut)
        return link

    async def prepare():
        await link.log_in()
        subscription = await link.subscribe(item(AIR), item(MEASURED), interval=50)
        while not await link.publish():
            pass
        return requests(link, subscription)

    link, other = await connect(), await connect()
    found = {"Read: no session": await link.probe()}
    await link.create()
    found["Read: before activation"] = await link.probe()
    await link.log_in()
    found["Publish: no subscription"] = await link.status("Publish")
    other.use(link.session)
    found["Read: another channel's session"] = await other.probe()
    found["ActivateSession: on a new channel"] = await other.activate()
    await other.ask("CloseSession")
    found["Read: closed session"] = await other.probe()
    found["ActivateSession: closed session"] = await other.activate()
    found["CloseSession: closed session"] = await other.status("CloseSession")
    for service, cases in (await prepare()).items():
        for case in cases:
            link.cut()
            link = await connect()
            found[f"{service}: {case}"] = await outcome(link, service, (await prepare())[service][case])
            await link.status("CloseSession", DeleteSubscriptions=True)
    return found


@pytest.mark.slow
async def test_our_statuses_are_those_of_node_opcua_except_where_the_docs_say_why(
    serve, start, stack, node_environment
):
    here = Path(__file__).parent
    command = [require_node(here, "node-opcua"), here / "reference_server.mjs"]
    reference = start(free_port(), command=command, env=node_environment)
    ours = await statuses((await serve()).url, stack)
    theirs = await statuses(reference.expect(r"serving (opc\.tcp://\S+)")[1], stack)
    page = (ROOT / "docs/reference/conformance.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\w+: [^|]+) \| `(\w+)` \| `(\w+)` \| \S", page, re.MULTILINE)
    differences = [(name, ours[name], theirs[name]) for name in ours if ours[name] != theirs[name]]
    print(*differences, sep="\n")
    assert sorted(differences) == sorted(rows)
    assert f"sends {len(ours)} requests" in page
